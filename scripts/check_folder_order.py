"""Checks that each folder of the library includes only itself and the folders before it. Tests may include any."""

import re
import sys
from pathlib import Path

ORDER = "base geometry sensor rig io sync detect solve fuse refine sim report pipeline".split()


def violations(root: Path) -> list[str]:
    found = []
    for path in sorted([*root.rglob("*.h"), *root.rglob("*.cpp")]):
        folder = path.relative_to(root).parts[0]
        if folder == "rigfuse.h":
            continue
        if folder not in ORDER:
            found.append(f"{path}: the folder '{folder}' is not in the order")
        elif not path.stem.endswith("_test"):
            allowed = ORDER[: ORDER.index(folder) + 1]
            for included in re.findall(r'#\s*include\s*["<](?:rigfuse|\.\.)/(\w+)/', path.read_text()):
                if included not in allowed:
                    found.append(f"{path}: '{folder}' may not include '{included}'")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(sys.argv[1]))) or 0)
