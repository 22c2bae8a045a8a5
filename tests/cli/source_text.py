"""The program's C++ source, as text."""
import re

from served import PROJECT

FOLDERS = ("io", "optics", "drivers", "rigs", "emulation", "calibration", "training", "pipeline",
           "daemon", "cli")
# One string, which may be broken over lines.
LITERAL = r'(?:"(?:[^"\\\n]|\\.)*"\s*)+'


def source_files():
    return [file for folder in FOLDERS for file in sorted((PROJECT / folder).rglob("*.cpp"))]


def with_axis_unnamed(key):
    """As the reference lists it: an axis has a name of the user's choice."""
    return re.sub(r"\baxes\.(focus|filter)\b", "axes.NAME", key)


def joined(literal):
    return "".join(re.findall(r'"((?:[^"\\\n]|\\.)*)"', literal)).replace('\\"', '"')
