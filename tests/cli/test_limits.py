"""Small files cannot ask for much, and a want of memory is explained."""
import gzip
import os
import re
import resource
import shutil
import subprocess
import tarfile

import h5py
import numpy as np
import pytest
from served import PROJECT

STORED = PROJECT / "tests/formats/1"


def with_memory(megabytes):
    limit = (megabytes << 20,) * 2
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_DATA, limit),
            "env": os.environ | {"METARIG_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}}


@pytest.mark.parametrize("layout", [{}, {"chunks": (1, 64, 64), "compression": "gzip"}])
def test_an_array_that_was_never_written_is_refused(metarig, tmp_path, layout):
    file = shutil.copy(STORED / "run/mask.h5", tmp_path)
    with h5py.File(file, "r+") as mask:
        del mask["phase"]
        mask.create_dataset("phase", (3, 4096, 4096), "f4", **layout)
    assert "phase claims 50331648 values" in metarig.refusal("export", file)


def test_a_compressed_array_is_read(metarig, tmp_path):
    file = shutil.copy(STORED / "run/mask.h5", tmp_path)
    with h5py.File(file, "r+") as mask:
        del mask["phase"]
        mask.create_dataset("phase", data=np.zeros((3, 256, 256), "f4"), compression="gzip")
    assert metarig.json("export", file)["pillars"] > 0


@pytest.mark.parametrize("stated_bytes", [0, 1 << 30], ids=["after its end", "in a member"])
def test_an_archive_of_mostly_other_things_is_refused(metarig, tmp_path, stated_bytes):
    member = tarfile.TarInfo("film.raw")
    member.size = stated_bytes
    archive = tmp_path / "set.tar.gz"
    archive.write_bytes(gzip.compress(member.tobuf()) + gzip.compress(bytes(1 << 20)) * 1025)
    message = metarig.refusal(
        "capture", "--rig", STORED / "rig.toml", "--mask", STORED / "run/mask.h5", "--calibration",
        STORED / "run/calibration.h5", "--data", archive, "--split", "test",
        "--out", tmp_path / "out.h5")
    assert "other members unpack to more than the limit" in message


def test_a_design_that_cannot_fit_says_what_would(metarig, tmp_path):
    np.save(tmp_path / "kernels.npy", np.ones((64, 3, 3, 3), "f4"))
    done = metarig.run("design", "--rig", PROJECT / "configs/rigs/sim-ideal.toml", "--kernels",
                       tmp_path / "kernels.npy", "--out", tmp_path / "mask.h5", **with_memory(60))
    assert done.returncode == 1
    assert re.search(r"designing a mask of \d+×\d+ phase pixels needs about \d+ MB of memory, but "
                     r"ulimit -d leaves \d+ MB; \d+×\d+ would fit", done.stderr), done.stderr


def test_any_other_want_of_memory_gives_the_amounts(metarig, tmp_path):
    done = metarig.run(
        "conformance", "--rig", PROJECT / "configs/rigs/sim-ideal.toml",
        "--set", "camera={width_px=5000, height_px=5000}", **with_memory(60))
    assert done.returncode == 1
    assert re.search(r"ran out of memory: .* and needed [\d.]+ [MG]B more, but ulimit -d allows "
                     r"63 MB", done.stdout + done.stderr), done.stdout + done.stderr


def test_a_training_step_that_cannot_fit_names_the_batch(metarig, tmp_path, needs_libtorch):
    done = metarig.run(
        "train", STORED / "experiment.toml", "--out", tmp_path / "model.pt", "--set",
        "data={height_px=256, width_px=256}", "--set", "train.batch_size=256",
        "--set", "network={kernels=64, width=1}", **with_memory(1500))
    assert done.returncode == 1
    assert re.search(r"ran out of memory: .*B more.*train\.batch_size", done.stderr), done.stderr
    assert "TorchScript" not in done.stderr


def test_the_daemon_refuses_an_hdf5_that_is_not_thread_safe(metarig, tmp_path):
    library = tmp_path / "unsafe.so"
    subprocess.run(["cc", "-shared", "-x", "c", "-", "-o", library], check=True, text=True,
                   input="int H5is_library_threadsafe(_Bool* safe) { return *safe = 0; }")
    done = metarig.run("serve", "--rig", STORED / "rig.toml", "--state", tmp_path / "state",
                       "--listen", "127.0.0.1:0", env=os.environ | {"LD_PRELOAD": str(library)})
    assert done.returncode == 1
    assert "needs a thread-safe HDF5" in done.stderr
