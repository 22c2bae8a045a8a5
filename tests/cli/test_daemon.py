"""The daemon as a process: its API against its OpenAPI file, and its two clients."""

import itertools
import json
import shutil
from pathlib import Path

import h5py
import jsonschema
import numpy as np
import pytest
from served import PROJECT, Bench, Daemon, eventually

from metarig import DaemonError, JobError

OPENAPI = json.loads((PROJECT / "daemon/openapi.json").read_text())


def as_json_schema(part):
    """OpenAPI 3.0 says `nullable` where JSON Schema has a list of types."""
    if not isinstance(part, dict):
        return part
    converted = {key: as_json_schema(value) for key, value in part.items()}
    return converted | {"type": [part["type"], "null"]} if part.get("nullable") else converted


def assert_fits(value, schema):
    whole = as_json_schema({"allOf": [as_json_schema(schema)], "components": OPENAPI["components"]})
    jsonschema.Draft4Validator(whole).validate(value)


@pytest.fixture(scope="module")
def bench(metarig, tmp_path_factory):
    return Bench(metarig, tmp_path_factory.mktemp("bench"), images=3000)


@pytest.fixture(scope="module")
def daemon(metarig, bench):
    with Daemon(metarig, bench.rig, bench.folder / "state") as running:
        yield running


@pytest.fixture(scope="module")
def calibration(daemon, bench):
    return daemon.client.run("calibrate", mask=bench.mask)


@pytest.fixture
def capture(bench, calibration):
    return {"mask": bench.mask, "calibration": calibration.out, "data": bench.data}


def test_jobs_give_what_the_commands_give(metarig, bench, daemon, calibration, capture, tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(bench.rig.read_text())
    common = ["--rig", rig, "--mask", bench.mask]
    direct = metarig.json("calibrate", *common, "--out", tmp_path / "calibration.h5")
    assert calibration.result["crosstalk"].shape == (3, 3)
    assert calibration.result["crosstalk"].tolist() == direct["crosstalk"]

    captured = daemon.client.captures(daemon.client.run("capture", **capture, count=12))
    metarig.json(
        "capture", *common, "--calibration", tmp_path / "calibration.h5", "--data", bench.data,
        "--split", "train", "--count", 12, "--out", tmp_path / "captures.h5",
    )
    with h5py.File(tmp_path / "captures.h5") as stored:
        np.testing.assert_array_equal(captured.features, stored["features"])
    np.testing.assert_array_equal(captured.labels, bench.labels[:12])


def test_a_mask_with_no_phase_is_calibrated_checked_and_captured(metarig, bench, daemon, tmp_path):
    client = daemon.client
    job = {"mask": tmp_path / "mask.h5", "set": {"simulation.mask": str(bench.mask)}}
    metarig.json("import-mask", "--rig", bench.rig, "--kernels", bench.folder / "kernels.npy",
                 "--out", job["mask"])
    calibration = client.run("calibrate", **job)
    assert calibration.result["crosstalk"] is None
    for finding in calibration.result["findings"]:
        assert_fits(finding, {"$ref": "#/components/schemas/Finding"})
    assert client.run("check", **job, calibration=calibration.out).result["holds"]
    client.run("capture", **job, calibration=calibration.out, data=bench.data, count=3,
               keep_frames=True, out=tmp_path / "night.h5")
    assert len(list(tmp_path.glob("night.frames/*.npy"))) == 3


def test_a_direct_command_is_told_who_holds_the_rig(metarig, bench, daemon, tmp_path):
    for command in (
        ["calibrate", "--mask", bench.mask, "--out", tmp_path / "calibration.h5"],
        ["serve", "--state", tmp_path, "--listen", "127.0.0.1:0"],
    ):
        done = metarig.run(*command, "--rig", bench.rig)
        assert done.returncode == 1
        assert f"is held by process {daemon.process.pid} " in done.stderr
        assert str(daemon.state) in done.stderr


def test_by_hand_the_frame_follows_the_exposure_and_the_display_goes_blank(bench, daemon):
    client = daemon.client
    dark = client.grab(mask=bench.mask, pattern="blank", exposure_ms=2)
    assert dark.shape == (320, 400) and dark.dtype == np.uint16
    client.run("show", pattern="flat", level=128)
    short = client.grab()
    assert not client.status()["devices"]["display"]["blank"]
    client.run("exposure", exposure_ms=4)
    long = client.grab()
    np.testing.assert_array_equal(client.frame(), long)
    assert (long.mean() - dark.mean()) / (short.mean() - dark.mean()) == pytest.approx(2, rel=0.05)
    client.run("show", pattern="flat", hold_s=0.1)
    eventually(lambda: client.status()["devices"]["display"]["blank"])


def test_a_nearly_full_disk_pauses_the_job(daemon, capture):
    job = daemon.client.submit("capture", **capture, set={"capture.min_free_disk_mb": 1e9})
    with pytest.raises(JobError, match="paused: .*the disk is nearly full"):
        daemon.client.wait(job)
    assert daemon.client.cancel(job).state == "cancelled"


def test_submit_resolves_the_paths_in_overrides(metarig, bench, daemon):
    sweep = bench.folder / "sweep.toml"
    sweep.write_text("stage = 'calibrate'\n")
    done = metarig.run("submit", "sweep", "sweep=sweep.toml", "--set", "inputs.mask=mask.h5",
                       "--state", daemon.state, "--wait", "--json", cwd=bench.folder)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["request"]["set"] == [f'inputs.mask="{bench.mask}"']


def test_the_command_line_client(metarig, bench, daemon, calibration):
    state = ["--state", daemon.state]
    files = ["mask=mask.h5", f"calibration={calibration.out}"]
    checked = metarig.run("submit", "check", *files, *state, "--wait", "--json", cwd=bench.folder)
    assert json.loads(checked.stdout)["result"]["holds"]

    slow = metarig.run(
        "submit", "capture", *files, "data=data", "--set", "simulation.real_time=true",
        "--name", "night\x1b[2J", *state, cwd=bench.folder,
    )
    number = int(slow.stdout.split()[0])
    for action, outcome in (("pause", "paused"), ("resume", "running"), ("cancel", "cancelled")):
        metarig.json(action, number, *state)
        eventually(lambda: daemon.client.job(number).state == outcome)
    assert metarig.run("jobs", *state).stdout.split()[-4:] == [
        str(number), "capture", "cancelled", "night\\u001b[2J"
    ]
    assert "is over" in metarig.refusal("resume", number, *state)
    assert "no job 9999" in metarig.refusal("jobs", 9999, *state)
    assert "did you mean mask" in metarig.refusal("submit", "calibrate", "msk=x", *state)
    assert "no daemon is serving" in metarig.run("jobs", "--state", bench.folder).stderr


def test_every_answer_and_event_fits_the_openapi_file(daemon, capture):
    client = daemon.client
    client.run("check", mask=capture["mask"], calibration=capture["calibration"])
    job = client.submit("capture", **capture, set={"simulation.real_time": True})
    eventually(lambda: client.job(job).progress)

    unseen = {"status": "Status", "job": "Job", "log": "LogLine", "frame": "Frame"}
    for topic, data in itertools.takewhile(lambda _: unseen, client.events()):
        if topic in unseen:
            assert_fits(data, {"$ref": f"#/components/schemas/{unseen.pop(topic)}"})

    for path, operations in OPENAPI["paths"].items():
        for method, operation in operations.items():
            status, success = min(operation["responses"].items())
            if "application/json" not in success["content"] or path.startswith("/live/"):
                continue
            body = {"kind": "grab"} if "requestBody" in operation else None
            with client._request(method.upper(), path.format(id=job.id), body) as response:
                assert response.status == int(status)
                assert_fits(json.load(response), success["content"]["application/json"]["schema"])


def test_every_key_in_the_openapi_file_is_one_that_the_daemon_reads(bench, daemon, capture):
    sweep = bench.folder / "sweep.toml"
    sweep.write_text("stage = 'design'\ninputs.random_kernels = 1\n")
    experiment = bench.folder / "experiment.toml"
    experiment.write_text(f"include = ['{PROJECT}/configs/experiments/quickstart.toml']\n")
    # Its inputs are opened on submission, unless a job ahead is still to write them.
    awaited = bench.folder / "awaited.h5"
    files = {"sweep": sweep, "experiment": experiment, "out": bench.folder / "unused",
             "data": shutil.copytree(bench.data, bench.folder / "both splits")}
    for file in bench.data.iterdir():
        shutil.copy(file, files["data"] / file.name.replace("train", "t10k"))
    schemas = OPENAPI["components"]["schemas"]

    def sample(key, schema):
        if schema.get("$ref", "").endswith("Path"):
            return files.get(key, awaited)
        schema = schemas[schema["$ref"].split("/")[-1]] if "$ref" in schema else schema
        by_type = {"string": "a", "boolean": True, "integer": 2, "number": 2.5, "array": {}}
        return schema["enum"][-1] if "enum" in schema else by_type[schema["type"]]

    # Nothing starts while this one runs.
    ahead = daemon.client.submit("capture", **capture, out=awaited,
                                 set={"simulation.real_time": True})
    for choice in schemas["JobRequest"]["oneOf"]:
        kind = schemas[choice["$ref"].split("/")[-1]]
        request = {key: sample(key, schema) for key, schema in kind["properties"].items()}
        daemon.client.cancel(daemon.client.submit(**request))
        for key in set(kind["required"]) - {"kind"}:
            with pytest.raises(DaemonError, match=f"{key}: is required"):
                daemon.client.submit(**{other: request[other] for other in request.keys() - {key}})
    daemon.client.cancel(ahead)


def test_every_file_is_opened_on_submission(metarig, bench, daemon, capture, tmp_path):
    np.save(tmp_path / "kernels.npy", -np.load(bench.folder / "kernels.npy"))
    other = daemon.client.run("design", kernels=tmp_path / "kernels.npy",
                              set={"design.iterations": 3})
    experiment = tmp_path / "experiment.toml"
    experiment.write_text("data.path = 'moved'\n")
    for kind, keys, cause in (
        ("capture", capture | {"mask": other.out}, "calibration of another mask"),
        ("capture", capture | {"split": "test"}, "test images is missing"),
        ("calibrate", {"mask": capture["calibration"]}, "calibration.h5: .*mask"),
        ("design", {"kernels": bench.rig}, "rig.toml"),
        ("train", {"experiment": experiment}, "moved"),
        ("evaluate", {"experiment": experiment, "model": bench.mask}, "is not a model.pt"),
        ("calibrate", {"mask": "~/no-such-mask.h5"}, f"{Path.home() / 'no-such-mask.h5'}: No such"),
    ):
        with pytest.raises(DaemonError, match=cause):
            daemon.client.submit(kind, **keys)


def test_the_log_is_kept_without_the_token(daemon, calibration):
    log = (daemon.state / "logs/daemon.log").read_text()
    assert f"job {calibration.id} (calibrate) succeeded" in log
    assert (daemon.state / "token").read_text().strip() not in log
