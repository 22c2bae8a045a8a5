#!/usr/bin/python3
"""Checks that each folder includes only earlier ones, and that the simulation keeps its secrets."""
import re
import sys
from collections.abc import Iterator
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
FOLDERS = ["io", "optics", "drivers", "rigs", "emulation", "calibration", "training", "pipeline",
           "daemon", "cli"]
# Headers, and the only places that may include them.
RESTRICTED = {
    "rigs/simulated/": ("rigs/simulated/", "emulation/"),
    "emulation/": ("emulation/", "cli/"),
    "torch/": ("training/",),
    "ATen/": ("training/",),
    "c10/": ("training/",),
}


def problems(file: str, header: str) -> Iterator[str]:
    own, used = file.split("/")[0], header.split("/")[0]
    if used in FOLDERS and FOLDERS.index(used) > FOLDERS.index(own):
        yield f"{used}/ comes after {own}/"
    for prefix, allowed in RESTRICTED.items():
        if header.startswith(prefix) and not file.startswith(allowed):
            yield f"{prefix} is only for {' and '.join(allowed)}"


def main() -> int:
    found = 0
    for folder in FOLDERS:
        for path in sorted((PROJECT / folder).rglob("*")):
            if path.suffix not in (".h", ".cpp"):
                continue
            file = path.relative_to(PROJECT).as_posix()
            for header in re.findall(r'^#include [<"](.+)[>"]', path.read_text("utf-8"), re.M):
                for problem in problems(file, header):
                    print(f"{file}: includes {header}, but {problem}")
                    found += 1
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
