"""Kills the daemon again and again, and compares what it stores with an undisturbed run's.

METARIG_KILLS sets the number of kills, and METARIG_KILL_SEED their moments.
"""

import collections
import os
import random
import signal
import time

import h5py
import numpy as np
from served import Bench, Daemon, eventually

KILLS = int(os.environ.get("METARIG_KILLS", 8))
KILLS_PER_JOB = 4
IMAGES = 150

SWEEP = """
stage = "capture"
inputs = {mask = "mask.h5", calibration = "calibration.h5", data = "data", count = 50}
grid.calibration.seed = [1, 2, 3]
"""


def stored_samples(job):
    """By file, from the job's output."""
    out = job.request["out"]
    if job.kind == "capture":
        files = {"": out}
    else:
        points = os.listdir(f"{out}/points")
        files = {point: f"{out}/points/{point}/captures.h5" for point in points}
    samples = {}
    for point, name in files.items():
        with h5py.File(name) as file:
            samples[point] = {key: file[key][()] for key in ("features", "labels", "indices")}
    return samples


def assert_same_samples(job, reference):
    found, expected = stored_samples(job), stored_samples(reference)
    assert len(found) == (1 if job.kind == "capture" else 3)
    np.testing.assert_equal(found, expected)
    for samples in found.values():
        assert samples["indices"].tolist() == list(range(IMAGES if job.kind == "capture" else 50))


def test_every_sample_is_stored_once_and_as_without_kills(metarig, tmp_path):
    bench = Bench(metarig, tmp_path, IMAGES)
    (tmp_path / "sweep.toml").write_text(SWEEP)
    calibration = tmp_path / "calibration.h5"
    requests = {
        "capture": {"mask": bench.mask, "calibration": calibration, "data": bench.data},
        "sweep": {"sweep": tmp_path / "sweep.toml"},
    }
    chance = random.Random(int(os.environ.get("METARIG_KILL_SEED", 0)))
    kills = collections.Counter()

    with Daemon(metarig, bench.rig, tmp_path / "state") as daemon:
        daemon.client.run("calibrate", mask=bench.mask, out=calibration)
        references, seconds = {}, {}
        for kind, request in requests.items():
            began = time.monotonic()
            references[kind] = daemon.client.run(kind, **request)
            seconds[kind] = time.monotonic() - began

        while kills.total() < KILLS:
            kind = min(requests, key=lambda name: kills[name])
            job = daemon.client.submit(kind, **requests[kind])
            for _ in range(min(KILLS_PER_JOB, KILLS - kills.total())):
                time.sleep(chance.uniform(0, 0.8 * seconds[kind]))
                if daemon.client.job(job).state not in ("queued", "running"):
                    break
                daemon.stop(signal.SIGKILL)
                kills[kind] += 1
                if chance.random() < 0.2:  # and once more, while it starts
                    daemon.start(wait=False)
                    time.sleep(chance.uniform(0, 0.1))
                    daemon.stop(signal.SIGKILL)
                daemon.start()
            job = daemon.client.wait(job)
            print(f"\n{kind}: {kills[kind]} kills so far; result {job.result}")
            assert_same_samples(job, references[kind])
            if kind == "sweep":
                tables = [daemon.client.table(one) for one in (job, references[kind])]
                for column in ("calibration.seed", "samples", "error"):
                    np.testing.assert_equal(tables[0][column], tables[1][column])

        job = daemon.client.submit(
            "capture", **requests["capture"], set={"simulation.real_time": True}
        )
        eventually(lambda: getattr(daemon.client.job(job).progress, "done", 0) > 5)
        assert daemon.stop(signal.SIGTERM) == 0
        daemon.start()
        job = daemon.client.wait(job)
        assert job.result["resumed_from"] > 5
        assert_same_samples(job, references["capture"])
