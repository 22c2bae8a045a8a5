"""The daemon's jobs that need the training helper."""

import signal

import pytest
import toy
from served import Daemon, eventually

pytestmark = pytest.mark.usefixtures("needs_libtorch")

LEAN = {"report.correction": False, "report.digital_control": False}


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return toy.write_experiment(tmp_path_factory.mktemp("toy"))[0]


@pytest.fixture
def daemon(metarig, experiment, tmp_path):
    (tmp_path / "rig.toml").write_text(f"include = ['{toy.RIGS}/small-paper.toml']\n")
    with Daemon(metarig, tmp_path / "rig.toml", tmp_path / "state") as running:
        yield running


def test_a_killed_run_goes_on_and_its_files_serve_other_jobs(daemon, experiment):
    job = daemon.client.submit("run", experiment=experiment, set=LEAN)
    eventually((daemon.state / "jobs/1/mask.h5").exists)
    daemon.stop(signal.SIGKILL)
    daemon.start()
    client = daemon.client
    report = client.wait(job).result
    assert report["stages"][0]["name"] == "train" and report["stages"][0]["reused"]
    assert client.calibrations()[0]["job"] == job.id
    assert b"<html" in client.download(f"{job.out}/report.html").read()

    files = {name: f"{job.out}/{name}.h5" for name in ("mask", "calibration")}
    tuned = client.run("finetune", experiment=experiment, model=f"{job.out}/model.pt", **files,
                       captures=f"{job.out}/captures-train.h5")
    score = client.run("evaluate", experiment=experiment, model=tuned.out,
                       captures=f"{job.out}/captures-test.h5")
    assert score.result["top1_percent"] == report["top1_percent"]["rig_finetuned"]


def test_a_sweep_over_an_experiment_key_trains_once(daemon, experiment, tmp_path):
    sweep = tmp_path / "sweep.toml"
    sweep.write_text(f"stage = 'run'\ninputs.experiment = '{experiment}'\n"
                     "grid.finetune.frames = [20, 40]\n")
    job = daemon.client.run("sweep", sweep=sweep, set=LEAN)
    table = daemon.client.table(job)
    assert table["frames.training"].tolist() == [20, 40]
    assert table["top1_percent.digital"].min() > 50
    assert len(list((daemon.state / "jobs/1/cache/train").iterdir())) == 1
