"""Every configuration key that a message, a key's help or the manual names is one that the program
reads. `metarig keys` is asked, so a new key needs nothing here.
"""
import re

import numpy as np
import pytest
from served import PROJECT
from source_text import LITERAL, joined, source_files, with_axis_unnamed

DOTTED = re.compile(r"(?<![\w./-])[a-z_]+(?:\.[a-z][a-z0-9_]*)+(?![\w(/{<]|\.[{<*])")
FILE_NAME = re.compile(r"\.(h5|h|cpp|py|pth?|toml|json|csv|html|svg|png|npy|npz|mat|gds|md|journal"
                       r"|so|log|txt|bin|sqlite|tiff?|js|css|token)$")
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]


@pytest.fixture(scope="module")
def known(metarig):
    """The keys of files, and the tables that hold them."""
    paths = [entry["key"].split(".") for entry in metarig.json("keys")["keys"]
             if not entry["source"].endswith("job")]
    return {".".join(path[:length + 1]) for path in paths for length in range(len(path))}


def keys_in_messages():
    for file in source_files():
        for text in map(joined, re.findall(LITERAL, file.read_text())):
            if " " in text:
                yield from ((file, [key]) for key in DOTTED.findall(text))


def keys_in_page(page):
    """Each with the readings that it may have: a page may leave out a table that it has named."""
    text = page.read_text()
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    tables = re.findall(r"`\[+([a-z_.]+)\]+`", prose)
    for code in re.findall(r"`([^`\n]+)`", prose) + re.findall(r"--set ([a-z0-9_.]+)", text):
        for key in DOTTED.findall(code):
            yield page, [key, *(f"{table}.{key}" for table in tables)]


def test_every_named_key_exists(known):
    assert "layout.pitch_px" in known and "layout.pitch" not in known
    named = list(keys_in_messages())
    for page in PAGES:
        named += keys_in_page(page)
    # What does not start with a table's name is code, or a field of a result.
    tables = {key.split(".")[0] for key in known if "." in key}
    keys = [(file, readings) for file, readings in named
            if readings[0].split(".")[0] in tables and not FILE_NAME.search(readings[0])]
    assert len(keys) > 100
    missing = [f"{file.relative_to(PROJECT)}: {readings[0]}" for file, readings in keys
               if known.isdisjoint(map(with_axis_unnamed, readings))]
    assert not missing, "\n".join(missing)


def test_keys_that_a_message_puts_together_exist(metarig, known, tmp_path):
    np.save(tmp_path / "kernels.npy", np.ones((16, 3, 3, 3), "f4"))
    advice = metarig.refusal(
        "design", "--rig", PROJECT / "configs/rigs/sim-ideal.toml", "--out", tmp_path / "mask.h5",
        "--kernels", tmp_path / "kernels.npy", "--set", "layout={upscale=2, pitch_px=80}")
    keys = DOTTED.findall(advice)
    assert len(keys) >= 3
    assert set(keys) <= known
