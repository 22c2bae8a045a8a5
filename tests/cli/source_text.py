"""The program's C++ source, as text."""
import re

from served import PROJECT

FOLDERS = ("io", "optics", "drivers", "rigs", "emulation", "calibration", "training", "pipeline",
           "daemon", "cli")
# One string, which may be broken over lines.
LITERAL = r'(?:"(?:[^"\\\n]|\\.)*"\s*)+'


def source_files():
    return [file for folder in FOLDERS for file in sorted((PROJECT / folder).rglob("*.cpp"))]


def joined(literal):
    return "".join(re.findall(r'"((?:[^"\\\n]|\\.)*)"', literal)).replace('\\"', '"')
