import os
import subprocess

import pytest
from conftest import BUILD
from fuzz_seeds import SEEDS, packed

# Beyond its seed, libFuzzer follows the clock when it reloads the corpus or purges memory, and it mixes the operands of
# comparisons into its inputs, among them addresses and the names of temporary files.
SEEDED = ["-seed=1", "-runs=1500", "-reload=0", "-purge_allocator_interval=-1", "-use_cmp=0"]


def at_fixed_addresses():
    """The stack's depth counts as coverage, and depends on where it begins. Some containers do not allow this."""
    return ["setarch", "-R"] if subprocess.run(["setarch", "-R", "true"], capture_output=True).returncode == 0 else []


@pytest.mark.parametrize("target", SEEDS)
def test_bad_input_is_only_ever_refused(target, tmp_path, request):
    (tmp_path / "corpus").mkdir()
    files = []
    for index, seed in enumerate(SEEDS[target](tmp_path)):
        files.append(f"corpus/{index}")
        (tmp_path / files[-1]).write_bytes(packed(seed))
    fuzzer = [BUILD / "fuzz/fuzzer", "-timeout=20", "-rss_limit_mb=2500"]
    environment = {"RIGFUSE_FUZZ_TARGET": target, "UBSAN_OPTIONS": "print_stacktrace=1", "TMPDIR": "."}
    if seconds := request.config.getoption("--fuzz-seconds"):
        command, environment = [*fuzzer, f"-max_total_time={seconds}", "corpus"], os.environ | environment
    else:
        # A folder would be read in the file system's order.
        command = [*at_fixed_addresses(), *fuzzer, *SEEDED, f"-seed_inputs={','.join(files)}"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, errors="replace")
    findings = [line for line in done.stderr.splitlines() if not line.startswith("#")]
    assert done.returncode == 0, f"The input is in {tmp_path}.\n" + "\n".join(findings)
