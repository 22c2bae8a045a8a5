"""Training on several ranks, started by hand, by torchrun and by a real Slurm."""
import json
import os
import shutil
import subprocess
import sys

import pytest
import test_training
import torch

custom = test_training.custom

pytestmark = pytest.mark.usefixtures("needs_libtorch")

MEETING = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": "29500"}


@pytest.fixture
def launch(metarig, custom, tmp_path):
    """Trains under a launcher, and checks that the ranks took the same steps as one alone."""
    train = [metarig.path, "train", custom[0], "--json", "--set",
             "train={epochs=0.25, batch_size=31, feature_noise=0}"]

    def check(*launcher, **variables):
        done = subprocess.run([*launcher, *train, "--distributed", "--out", tmp_path / "many.pt"],
                              env=os.environ | variables, capture_output=True, text=True,
                              timeout=600)
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout)["steps"] == 2, "only rank 0 prints"
        metarig.json(*train[1:3], *train[4:], "--out", tmp_path / "one.pt")

        one, many = (torch.jit.load(tmp_path / name) for name in ("one.pt", "many.pt"))
        start_bias = torch.jit.load(tmp_path / "suffix.pt").state_dict()["2.bias"]
        assert (one.state_dict()["suffix.2.bias"] - start_bias).abs().max() > 1e-3
        for name, value in one.state_dict().items():
            assert torch.allclose(value, many.state_dict()[name], atol=1e-6), name

    return check


@pytest.fixture
def slurm(metarig, tmp_path_factory):
    """The start of a command that runs beside a Slurm of its own."""
    if not shutil.which("slurmctld", path=os.environ["PATH"] + ":/usr/sbin"):
        assert "CI" not in os.environ, "CI needs Slurm"
        pytest.skip("no Slurm; `scripts/setup ci` installs it")
    return [metarig.project / "tests/cli/one_node_slurm", tmp_path_factory.mktemp("slurm")]


def test_three_ranks_started_by_hand(metarig, launch):
    launch(metarig.project / "scripts/isolated", "sh", "-c",
           'RANK=2 "$@" & RANK=1 "$@" & RANK=0 "$@" && wait', "launcher",
           WORLD_SIZE="3", **MEETING)


def test_only_rank_0_warns(metarig, custom, tmp_path):
    shutil.copy(metarig.project / "tests/formats/1/unfinished.pt.checkpoint",
                tmp_path / "many.pt.checkpoint")
    done = subprocess.run(
        [metarig.project / "scripts/isolated", "sh", "-c", 'RANK=1 "$@" & RANK=0 "$@" && wait',
         "launcher", metarig.path, "train", custom[0], "--set", "train.epochs=0.25",
         "--distributed", "--out", tmp_path / "many.pt"],
        env=os.environ | MEETING | {"WORLD_SIZE": "2"}, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and done.stderr.count("starting afresh") == 1, done.stderr


@pytest.mark.skipif(torch.__version__ < "2", reason="Debian 12's torchrun cannot start a worker")
def test_two_ranks_started_by_torchrun(metarig, launch):
    torchrun = [metarig.project / "scripts/isolated", sys.executable, "-m", "torch.distributed.run",
                "--no_python", "--nproc_per_node=2", "--master_addr=127.0.0.1"]
    if b"without libuv" in subprocess.run([*torchrun, "true"], capture_output=True).stderr:
        # The manual's remedy for Debian 13.
        launch(*torchrun, "--rdzv_backend=c10d", "--rdzv_conf=store_type=file",
               "--local_addr=127.0.0.1", TORCH_DISABLE_SHARE_RDZV_TCP_STORE="1")
    else:
        launch(*torchrun)


def test_ranks_keep_clear_of_the_port_that_torchrun_listens_at(metarig, launch):
    holder = ("import os, socket, subprocess, sys;"
              "store = socket.create_server(('127.0.0.1', 29500));"
              "ranks = [subprocess.Popen(sys.argv[1:], env=os.environ | {'RANK': rank})"
              "         for rank in '01'];"
              "sys.exit(max(rank.wait() for rank in ranks))")
    launch(metarig.project / "scripts/isolated", sys.executable, "-c", holder, WORLD_SIZE="2",
           TORCHELASTIC_USE_AGENT_STORE="True", **MEETING)


def test_two_ranks_started_by_srun(slurm, launch):
    launch(*slurm, "srun", "--ntasks=2", **MEETING)


def test_a_resubmitted_job_array_takes_the_same_shards(metarig, slurm, tmp_path):
    script = """for tasks in 0-2 0,2; do
        sbatch --array=$tasks --cpus-per-task=1 --output="$tasks.%a.txt" "$1" sweep.toml --out out
        while [ -n "$(squeue --noheader)" ]; do sleep 0.3; done
    done"""
    subprocess.run([*slurm, "sh", "-ec", script, "-",
                    metarig.project / "configs/sweeps/array.sbatch"],
                   env=os.environ | {"METARIG": "echo"}, cwd=tmp_path, check=True, timeout=300)
    shards = {file.stem: file.read_text().split()[-1] for file in tmp_path.glob("*.txt")}
    assert shards == {"0-2.0": "0/3", "0-2.1": "1/3", "0-2.2": "2/3",
                      "0,2.0": "0/3", "0,2.2": "2/3"}


def test_a_rank_that_dies_stops_the_other(metarig, custom, tmp_path):
    script = 'RANK=1 "$@" --set train.epochs=0.25 & RANK=0 "$@" --set train.epochs=2'
    done = subprocess.run(
        [metarig.project / "scripts/isolated", "sh", "-c", script, "launcher", metarig.path,
         "train", custom[0], "--distributed", "--set=train.batch_size=31",
         "--out", tmp_path / "model.pt"],
        env=os.environ | MEETING | {"WORLD_SIZE": "2"}, capture_output=True, text=True, timeout=300)
    assert done.returncode == 1 and "another rank has stopped" in done.stderr
    assert not (tmp_path / "model.pt").exists()
