import json
from xml.etree import ElementTree

import pytest


def test_spectrum_prints_columns_and_draws_them(metarig, tmp_path):
    file = tmp_path / "lamp <1>.csv"
    file.write_text("Lampe\r\nWellenlänge (µm);a & b;c\r\n0,5;1,5;3\r\n0,4;2;4\r\n", "utf-16")
    result = metarig.json("spectrum", file, "--plot", tmp_path / "lamp.svg")
    assert result == {
        "wavelength_nm": [400, 500], "values": [[2, 1.5], [4, 3]], "names": ["a & b", "c"]}
    assert "a & b" in list(ElementTree.parse(tmp_path / "lamp.svg").getroot().itertext())


def test_spectrum_says_what_it_assumed_or_asks(metarig, tmp_path):
    file = tmp_path / "curve.csv"
    file.write_text("500,1\n600,2\n")
    assert "is read as nm" in metarig.run("spectrum", file).stderr
    file.write_text("frequency,power\n500,1\n600,2\n")
    assert "give --unit" in metarig.refusal("spectrum", file)
    assert metarig.json("spectrum", file, "--unit", "THz")["values"] == [[2, 1]]


def test_emva_stores_its_figures_and_plots(metarig, shared_data, tmp_path):
    result = metarig.json("emva", shared_data / "emva1288-ccd/EMVA1288_Data.txt", "--out", tmp_path)
    expected = {"gain_dn_per_e": 0.281374, "quantum_efficiency_percent": 44.959,
                "dark_noise_e": 10.879, "saturation_e": 14323, "dsnu_e": 0.157,
                "prnu_percent": 0.301}
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=0.01)
    assert json.loads((tmp_path / "emva.json").read_text()) == result
    assert (tmp_path / "emva.html").read_text().count("<svg") == 7
