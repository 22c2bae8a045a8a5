"""Live use: the command, and the daemon's route."""

import base64
import io
import json

import numpy as np
import pytest
import torch
from browser import chromium, opened
from PIL import Image
from served import Daemon
from toy import RIGS, write_experiment

from metarig import DaemonError
from metarig.torch import CaptureDataset, load

NAMES = ["across", "down", "both ways <é>"]
RIG = RIGS / "small-paper.toml"


@pytest.fixture(scope="module")
def run(metarig, needs_libtorch, tmp_path_factory):
    """A run folder, with some test images as files named by their class and index."""
    folder = tmp_path_factory.mktemp("predict")
    experiment, images, labels = write_experiment(folder)
    (folder / "images/classes.txt").write_text("\n".join(NAMES))
    metarig.json("run", experiment, "--out", folder, "--set", "data.tint=false",
                 "--set", "report.correction=false", "--set", "report.digital_control=false")
    (folder / "photos").mkdir()
    for index in range(9):
        photo = Image.fromarray(images[index]).resize((48, 48), Image.NEAREST)
        photo.save(folder / f"photos/{labels[index]}-{index}.png")
    return folder


def test_captures_and_models_keep_the_class_names(run):
    assert CaptureDataset(run / "captures-test.h5").class_names == NAMES
    assert load(run / "model-finetuned.pt").class_names == NAMES


def test_a_loaded_network_scores_what_the_report_says(run):
    data = CaptureDataset(run / "captures-test.h5", unmatched=True)
    logits = load(run / "model-finetuned.pt").classify(torch.stack([maps for maps, _ in data]))
    reported = json.loads((run / "report.json").read_text())["top1_percent"]["rig_finetuned"]
    assert 100 * np.mean(logits.argmax(1).numpy() == data.labels) == pytest.approx(reported)


def test_the_command_names_each_images_class(metarig, run):
    command = ["predict", "--rig", RIG, "--model", run / "model-finetuned.pt"]
    result = metarig.json(*command, run / "photos", run / "photos/1-1.png", "--top", "2")
    assert len(result["predictions"]) == 10
    for prediction in result["predictions"]:
        first, second = prediction["classes"]
        assert first["name"] == NAMES[int(prediction["image"].rpartition("/")[2][0])]
        assert first["probability"] > second["probability"]
    assert "2-2.png: both ways <é> " in metarig.run(*command, run / "photos/2-2.png").stdout
    assert "none.png" in metarig.refusal(*command, run / "none.png")
    assert "IMAGE is required" in metarig.refusal(*command)


def test_the_route_gives_the_frame_the_maps_and_the_classes(metarig, run, tmp_path):
    (tmp_path / "rig.toml").write_text(f"include = ['{RIG}']")
    # Larger than any other route's body may be.
    photo = io.BytesIO()
    Image.open(run / "photos/1-4.png").resize((600, 600), Image.NEAREST).save(photo, "BMP")
    model = run / "model-finetuned.pt"
    with Daemon(metarig, tmp_path / "rig.toml", tmp_path / "state") as daemon:
        with pytest.raises(DaemonError, match="the image: "):
            daemon.client.live("predict", b"no image", model=model)
        with pytest.raises(DaemonError, match="model: is required"):
            daemon.client.live("predict", photo.getvalue())
        answer = json.loads(daemon.client.live("predict", photo.getvalue(), model=model)[0])
    assert answer["classes"][0]["name"] == "down" and answer["matched"]
    pictures = {key: Image.open(io.BytesIO(base64.b64decode(answer[key].partition(",")[2])))
                for key in ("image", "frame", "feature_maps")}
    assert pictures["frame"].size == (400, 320) and pictures["image"].size == (12, 12)
    assert all(np.std(picture) > 10 for picture in pictures.values())


def test_the_card_shows_a_dropped_images_classes_as_text(metarig, run, tmp_path):
    drop = """const files = new DataTransfer();
              files.items.add(new File([Uint8Array.from(arguments[0])], 'photo.png'));
              document.getElementById('predict')
                  .dispatchEvent(new DragEvent('drop', { dataTransfer: files }));"""
    (tmp_path / "rig.toml").write_text(f"include = ['{RIG}']")
    with Daemon(metarig, tmp_path / "rig.toml", tmp_path / "state") as daemon, \
            chromium() as browser, opened(browser, daemon) as page:
        page.type("#predict [name=model]", run / "model-finetuned.pt")
        browser.execute_script(drop, list((run / "photos/2-2.png").read_bytes()))
        page.wait_for("#predicted-classes li", NAMES[2])
        assert page.find("#predicted-frame").get_property("naturalWidth") == 400
        browser.execute_script(drop, list(b"no image"))
        page.wait_for("#predict-trouble", "the image: ")
        assert not page.find("#prediction").is_displayed()
