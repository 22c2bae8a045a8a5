"""A run that a release measured on devices is kept, although releases knew it by other recipes."""
import hashlib
import json
import shutil
import tomllib
from pathlib import Path

import h5py
from served import PROJECT
from stored_files import RUN


def digest(text):
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()


def compact(value):
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def released_bench(rig):
    return digest(compact([rig.get(table) for table in (
        "backend", "display", "camera", "optics", "calibration", "simulation")]))


def restate(name, changes):
    """Rewrites a stage's record as a release would have, with parts of its recipe replaced."""
    file = Path(f"run/stages/{name}.json")
    record = json.loads(file.read_text())
    record["recipe"] = [changes.get(part, part) if isinstance(part, str) else part
                        for part in record["recipe"]]
    record["key"] = digest(name + compact(record["recipe"]))[:20]
    record["files"] = {made: digest(Path("run", made).read_bytes()) for made in record["files"]}
    file.write_text(json.dumps(record))


def test_it_resumes_with_another_time_out_and_names_a_real_change(
        metarig, needs_libtorch, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(PROJECT / "tests/formats/1", tmp_path / "stored"))
    simulated = Path("rig.toml").read_text()
    hardware = simulated[:simulated.index("simulation =")].replace('"simulated"', '"hardware"')
    hardware = hardware.replace("bit_depth = 12", 'bit_depth = 12, transport = "usb3"')
    Path("rig.toml").write_text(hardware)
    calibration = Path("run/calibration.h5")
    before = digest(calibration.read_bytes())
    with h5py.File(calibration, "r+") as file:
        provenance = json.loads(file.attrs["provenance"])
        file.attrs["provenance"] = json.dumps(provenance | {"settings": tomllib.loads(hardware)})
    changes = {before: digest(calibration.read_bytes()),
               released_bench(tomllib.loads(simulated)): released_bench(tomllib.loads(hardware))}
    Path("run/stages/calibrate.json").rename("run/stages/calibrate-devices.json")
    measured = ["calibrate-devices", "capture-train", "capture-test"]
    for name in measured:
        restate(name, changes)

    assert "camera.gain_db was at its default and is now 3" in metarig.refusal(
        *RUN, "--set", "camera.gain_db=3")
    report = metarig.json(*RUN, "--set", "camera.timeout_s=20")
    reused = [stage["name"] for stage in report["stages"] if stage["reused"]]
    assert {"train", "design", "cotrain", *measured} <= set(reused)
