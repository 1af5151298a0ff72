import os
import subprocess

import pytest
from conftest import BUILD
from fuzz_seeds import SEEDS, packed


@pytest.mark.parametrize("target", SEEDS)
def test_bad_input_is_only_ever_refused(target, tmp_path, request):
    (tmp_path / "corpus").mkdir()
    for index, seed in enumerate(SEEDS[target](tmp_path)):
        (tmp_path / f"corpus/{index}").write_bytes(packed(seed))
    seconds = request.config.getoption("--fuzz-seconds")
    effort = [f"-max_total_time={seconds}"] if seconds else ["-seed=1", "-runs=1500"]
    done = subprocess.run(
        [BUILD / "fuzz/fuzzer", *effort, "-timeout=20", "-rss_limit_mb=2500", "corpus"],
        cwd=tmp_path,
        env=os.environ
        | {"RIGFUSE_FUZZ_TARGET": target, "UBSAN_OPTIONS": "print_stacktrace=1", "TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
        errors="replace",
    )
    findings = [line for line in done.stderr.splitlines() if not line.startswith("#")]
    assert done.returncode == 0, f"The input is in {tmp_path}.\n" + "\n".join(findings)
