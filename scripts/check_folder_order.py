"""Checks that each folder of the library includes only itself and the folders before it. Tests may include any."""

import re
import sys
from pathlib import Path

ORDER = """
    base geometry sensor rig result io sync solve detect calibrate
    targets/flat targets/sphere targets/checkerboard targets/markers targets/triangle targets
    intrinsics registration fuse frames odometry refine sim report live pipeline
""".split()
# The whole interface, and the forwarding headers.
EXEMPT = {"rigfuse.h", "solve/calibration.h", "solve/lens/lens_model.h"}


def folder_of(path: str) -> str | None:
    folders = [folder for folder in ORDER if path.startswith(folder + "/")]
    return max(folders, key=len) if folders else None


def violations(root: Path) -> list[str]:
    found = []
    for path in sorted([*root.rglob("*.h"), *root.rglob("*.cpp")]):
        name = path.relative_to(root).as_posix()
        if name in EXEMPT:
            continue
        folder = folder_of(name)
        if folder is None:
            found.append(f"{path}: its folder is not in the order")
        elif not path.stem.endswith("_test"):
            allowed = ORDER[: ORDER.index(folder) + 1]
            for included in re.findall(r'#\s*include\s*["<](?:rigfuse|\.\.)/([\w/.]+)', path.read_text()):
                if included in EXEMPT or folder_of(included) not in allowed:
                    found.append(f"{path}: '{folder}' may not include '{included}'")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(sys.argv[1]))) or 0)
