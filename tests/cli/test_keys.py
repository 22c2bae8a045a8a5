"""The reference of keys is whole, true and up to date."""
import json
import re
import tomllib

import pytest
from source_text import LITERAL, joined, source_files, with_axis_unnamed
from served import PROJECT

GETTERS = "number|integer|seed|flag|text|choice|duration|path|numbers|texts|matrix|raw|has|file"
GETTER_CALL = re.compile(rf'\.(?:{GETTERS})\(\s*"([a-z][a-z0-9_]*)"')
# A call that starts with a key and ends with a sentence, whichever helper passes them on.
CALL_WITH_HELP = re.compile(rf'\(\s*"([a-z][a-z0-9_]*)",(?:[^;"]|"\w*")*?((?="[A-Z]){LITERAL})\)')
# An attribute of a frame file, and a field of a body that openapi.json describes.
NO_KEYS = {"grab_stage.cpp: simulated", "api.cpp: number"}


@pytest.fixture(scope="module")
def keys(metarig):
    listed = metarig.json("keys")["keys"]
    if not any(entry["key"] == "emulation" for entry in listed):
        assert "without" in metarig.run("emulate", "--rig", "unread.toml").stderr
        pytest.skip("built without the emulator, whose keys the reference lists")
    return listed


def entry_of(keys, source, key):
    (found,) = [entry for entry in keys if (entry["source"], entry["key"]) == (source, key)]
    return found


def test_the_page_is_what_the_program_prints(metarig, keys):
    done = metarig.run("keys", "--markdown")
    assert done.stderr == ""
    is_current = done.stdout == (PROJECT / "docs/keys.md").read_text()
    assert is_current, "docs/keys.md is stale; run scripts/write_keys"


def test_every_key_has_help(keys):
    assert [f"{entry['source']}: {entry['key']}" for entry in keys
            if not re.fullmatch(r"[A-Z][^|\n]+\.", entry["help"])] == []


def test_no_key_that_the_code_reads_is_missed(keys):
    explained = {(entry["key"].split(".")[-1], entry["help"]) for entry in keys}
    names = {part for entry in keys for part in entry["key"].split(".")}
    found, missed = 0, []
    for file in source_files():
        code = file.read_text()
        if not re.search(r"\b(Config|JobRequest)\b", code):
            continue
        missed += [f"{file.name}: {key}" for key in GETTER_CALL.findall(code) if key not in names]
        for key, literal in CALL_WITH_HELP.findall(code):
            sentence = re.split(" (?:Values|Default): ", joined(literal))[0]
            found += 1
            if sentence.endswith(".") and (key, sentence) not in explained:
                missed.append(f"{file.name}: {key}")
    missed = sorted(set(missed) - NO_KEYS)
    assert found > 250
    assert not missed, f"pipeline/key_sources.cpp needs a case that reaches these: {missed}"


def dotted_keys(table, prefix=""):
    for key, value in table.items():
        parts = value if isinstance(value, list) else [value]
        if parts and all(isinstance(part, dict) for part in parts):
            for part in parts:
                yield from dotted_keys(part, f"{prefix}{key}.")
        else:
            yield prefix + key


@pytest.mark.parametrize("folder, sources", [
    ("rigs", {"rig"}), ("optics", {"rig"}), ("panels", {"rig"}), ("lenses", {"lens"}),
    ("experiments", {"rig", "experiment"}), ("sweeps", {"rig", "experiment", "sweep"})])
def test_every_key_of_the_shipped_files_is_listed(keys, folder, sources):
    listed = {entry["key"] for entry in keys if entry["source"] in sources} | {"include"}
    used = {with_axis_unnamed(re.sub(r"^(set|grid)\.", "", key))
            for file in (PROJECT / "configs" / folder).rglob("*.toml")
            for key in dotted_keys(tomllib.loads(file.read_text()))}
    assert used and used - listed == set()


def test_defaults_are_shown_with_what_they_depend_on(keys):
    assert entry_of(keys, "rig", "camera.binning").items() >= {
        "type": "integer", "default": 1, "minimum": 1, "maximum": 8, "required": False}.items()
    assert entry_of(keys, "rig", "camera.readout_ms")["default"] == 50
    for source, key, words in [
        ("experiment", "train.epochs", "20; 0 with a custom network"),
        ("experiment", "all_digital_total.kernels", "as in `[all_digital]`"),
        ("rig", "optics.filter.centres_nm", "the design wavelengths"),
        ("rig", "optics.f_number", "none"),
        ("rig", "camera.exposure_step_us", "required with a FireWire camera"),
        ("rig", "simulation.display.lag_ms",
         "0 with `ideal` or `paper`; drawn from 17 to 40 with `bench` or `lab`"),
        ("rig", "simulation.alignment.rotation_deg",
         "0 with `ideal`; drawn from 0.2 to 1 either way with `paper`, `bench` or `lab`"),
    ]:
        entry = entry_of(keys, source, key)
        assert entry["default_text"] == words
        assert "default" not in entry and not entry["required"]


def test_a_prefix_chooses_keys(metarig):
    def chosen(prefix):
        return {(key["source"], key["key"]) for key in metarig.json("keys", prefix)["keys"]}

    assert chosen("camera.bin") == {("rig", "camera.binning")}
    assert chosen("twin_frames") == {("rig", "calibration.twin_frames")}
    assert {source for source, _ in chosen("sweep")} == {"sweep", "sweep job"}
    text = metarig.run("keys", "Camera.binning").stdout
    assert "Values: a whole number from 1 to 8\n" in text and "Default: 1\n" in text
    assert "did you mean camera.binning?" in metarig.refusal("keys", "camera.bining")


def test_the_jobs_in_the_openapi_file_are_as_the_code_declares_them(keys):
    schemas = json.loads((PROJECT / "daemon/openapi.json").read_text())["components"]["schemas"]
    types = {"path": "string", "text": "string", "texts": "array"}

    def resolved(schema):
        return schemas[schema["$ref"].split("/")[-1]] if "$ref" in schema else schema

    kinds = {kind["properties"]["kind"]["enum"][0]: kind
             for kind in map(resolved, schemas["JobRequest"]["oneOf"])}
    assert set(kinds) == set(entry_of(keys, "job", "kind")["choices"])
    for name, kind in kinds.items():
        own = {entry["key"]: entry for entry in keys if entry["source"] in ("job", f"{name} job")}
        assert set(kind["properties"]) == set(own), name
        assert set(kind["required"]) == {key for key in own if own[key]["required"]}, name
        for key in set(own) - {"kind"}:
            schema, entry = resolved(kind["properties"][key]), own[key]
            assert schema["type"] == types.get(entry["type"], entry["type"]), key
            assert (schema.get("format") == "path") == (entry["type"] == "path"), key
            assert schema.get("enum") == entry.get("choices"), key
            assert schema.get("default", "") == entry.get("default", ""), key
            for limit in {"minimum", "maximum"} & set(entry):
                assert schema[limit] == entry[limit], key
