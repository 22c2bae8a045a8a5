"""Every configuration key that a message or the manual names is one that the program reads.

The program itself is asked, so a new key needs nothing here.
"""
import functools
import re

import numpy as np
from served import PROJECT

DOTTED = re.compile(r"(?<![\w./-])[a-z]+(?:\.[a-z][a-z0-9_]*)+(?![\w(/{<]|\.[{<*])")
FILE_NAME = re.compile(r"\.(h5|h|cpp|py|pt|toml|json|csv|html|svg|png|npy|npz|mat|gds|md|journal|so"
                       r"|log|txt|bin|sqlite|tiff?|js|css)$")
LITERALS = re.compile(r'(?:"(?:[^"\\\n]|\\.)*"\s*)+')
SOURCES = ("io", "optics", "drivers", "rigs", "emulation", "calibration", "training", "pipeline",
           "daemon", "cli")
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
LAST_KEY = "zzz"


class Reader:
    """Gives keys a value that none takes. A last, unknown key stops the command in any case."""

    def __init__(self, metarig, folder):
        self.metarig = metarig
        experiment = PROJECT / "configs/experiments/quickstart.toml"
        rigs = sorted(PROJECT.glob("configs/rigs/*.toml"), key=lambda rig: rig.stem != "sim-ideal")
        # Some keys are read only with a back-end or a file that no shipped rig has, so the
        # manual's examples are asked too.
        examples = [block for page in PAGES
                    for block in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL)
                    if re.search("^(backend|include)", block, re.M)]
        examples.append(f"include = ['{PROJECT}/configs/rigs/sim-bench.toml']\n"
                        f"optics.filter.file = '{PROJECT}/configs/spectra/sensor.csv'")
        for number, example in enumerate(examples):
            rigs.append(folder / f"{number}.toml")
            rigs[-1].write_text(
                example.replace('include = ["', f'include = ["{PROJECT}/configs/rigs/'))
        self.commands = [("train", experiment, "--rig", rig, "--out", folder / "a.pt")
                         for rig in rigs]
        self.commands.insert(
            1, ("export", PROJECT / "tests/formats/1/run/mask.h5", "--out", folder / "a.gds"))

    @functools.cache
    def reads(self, command, key):
        done = self.metarig.run(*command, "--set", f"{key}=[[[]]]", "--set", f"{LAST_KEY}=1")
        assert done.returncode == 2, done.stderr
        about = re.search(r"error: .*?: ([\w.]+)(?: = .*?)?: (.*)", done.stderr)
        return bool(about) and (about[1] == LAST_KEY
                                or about[1].startswith(key) and "unknown key" not in about[2])

    def knows(self, *readings):
        for command in self.commands:
            if any(self.reads(command, key) for key in readings):
                # Neighbouring keys are mostly read from the same kind of file.
                self.commands.sort(key=lambda other: other is not command)
                return True
        return False


def keys_in_messages():
    for folder in SOURCES:
        for file in sorted((PROJECT / folder).rglob("*.cpp")):
            for literals in LITERALS.findall(file.read_text()):
                text = re.sub(r'"\s*"', "", literals).strip()
                if " " in text:
                    yield from ((file, [key]) for key in DOTTED.findall(text))


def keys_in_page(page):
    """Each with the readings that it may have: a page may leave out a table that it has named."""
    text = page.read_text()
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    tables = re.findall(r"`\[+([a-z_.]+)\]+`", prose)
    for code in re.findall(r"`([^`\n]+)`", prose) + re.findall(r"--set ([a-z0-9_.]+)", text):
        for key in DOTTED.findall(code):
            yield page, [key, *(f"{table}.{key}" for table in tables if "." not in table)]
    for table, rows in re.findall(r"^\| Key in `\[([a-z_.]+)\]`.*\n((?:\|.*\n)+)", prose, re.M):
        for first_cell in re.findall(r"^\|([^|]*)", rows, re.M):
            for key in re.findall(r"`([a-z][a-z0-9_.]*)`", first_cell):
                yield page, [f"{table}.{key}"]


def test_every_named_key_exists(metarig, tmp_path):
    reader = Reader(metarig, tmp_path)
    assert reader.knows("layout.pitch_px") and not reader.knows("layout.pitch")
    named = list(keys_in_messages())
    for page in PAGES:
        named += keys_in_page(page)
    named = [(file, readings) for file, readings in named if not FILE_NAME.search(readings[0])]
    # What does not start with a table's name is code, or a field of a result.
    tables = {table for table in {readings[0].split(".")[0] for _, readings in named}
              if reader.reads(reader.commands[0], table) or table == "export"}
    keys = [(file, readings) for file, readings in named if readings[0].split(".")[0] in tables]
    assert len(keys) > 100
    missing = [f"{file.relative_to(PROJECT)}: {readings[0]}" for file, readings in keys
               if not reader.knows(*readings)]
    assert not missing, "\n".join(missing)


def test_keys_that_a_message_puts_together_exist(metarig, tmp_path):
    np.save(tmp_path / "kernels.npy", np.ones((16, 3, 3, 3), "f4"))
    advice = metarig.refusal(
        "design", "--rig", PROJECT / "configs/rigs/sim-ideal.toml", "--out", tmp_path / "mask.h5",
        "--kernels", tmp_path / "kernels.npy", "--set", "layout={upscale=2, pitch_px=80}")
    keys = DOTTED.findall(advice)
    assert len(keys) >= 3
    reader = Reader(metarig, tmp_path)
    assert [key for key in keys if not reader.knows(key)] == []
