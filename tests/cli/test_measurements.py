import json
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
import xlwt
from PIL import Image
from toy import write_experiment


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


DENSITIES = [(nm, 0.1 if nm in (475, 530, 635) else 4) for nm in range(400, 701, 5)]


def test_spectrum_shows_a_curve_as_it_is_understood(metarig, tmp_path):
    file = tmp_path / "filter.csv"
    file.write_text("nm,OD\n" + "".join(f"{nm},{density}\n" for nm, density in DENSITIES))
    result = metarig.json("spectrum", file, "--plot", tmp_path / "filter.svg")
    assert (max(result["values"][0]), result["understood"]["as"]) == (4, "filter")
    assert max(result["understood"]["values"][0]) == pytest.approx(10 ** -0.1)
    assert "Transmission" in list(ElementTree.parse(tmp_path / "filter.svg").getroot().itertext())
    stated = metarig.json("spectrum", file, "--as", "filter", "--quantity", "percent")
    assert max(stated["understood"]["values"][0]) == 0.04
    assert "where 3 are needed" in metarig.refusal("spectrum", file, "--as", "display")
    assert "1 to 1" in metarig.refusal("spectrum", file, "--as", "filter", "--columns", "2")


def test_workbooks_are_read_with_their_notes_sheets_and_per_cent_cells(metarig, tmp_path):
    rows = [["Raw data", None, "Wavelength (nm)", "% Transmission"],
            *([None, None, nm, 100 * 10 ** -density] for nm, density in DENSITIES)]
    rows[3][:2] = "Item #", 12345
    rows[5][0] = 'A "note"\nof two lines'
    old, new = xlwt.Workbook(), openpyxl.Workbook()
    old.add_sheet("About").write(0, 0, "Nothing here")
    sheet = old.add_sheet("T")
    for number, row in enumerate(rows):
        new.active.append(row)
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    for book, name in ((old, "a.xls"), (new, "a.xlsx")):
        book.save(tmp_path / name)
        result = metarig.json("spectrum", tmp_path / name)
        assert result["wavelength_nm"] == [nm for nm, _ in DENSITIES]
        assert result["values"] == [pytest.approx([row[3] for row in rows[1:]])]
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:1000])
        assert "damaged" in metarig.refusal("spectrum", tmp_path / name)

    book = openpyxl.Workbook()
    for colour, efficiency in (("Blue", 0.002), ("Green", 0.004), ("Red", 0.008)):
        sheet = book.create_sheet(colour)
        for row in (["nm", "PCE (%)"], [400, efficiency], [700, efficiency]):
            sheet.append(row)
        sheet["B2"].number_format = sheet["B3"].number_format = "0.0%"
    book.save(tmp_path / "pce.xlsx")
    understood = metarig.json("spectrum", tmp_path / "pce.xlsx", "--as", "pce")["understood"]
    assert [curve[0] for curve in understood["values"]] == pytest.approx([0.008, 0.004, 0.002])


@pytest.fixture
def field_cases(shared_data):
    return shared_data.parent / "field-cases"


@pytest.mark.parametrize("name, samples, curves, ends, peak", [
    ("jcamp-xydata.jdx", 100, 1, (480, 579), (530, 1)),
    ("axis-metres.txt", 31, 1, (400, 700), (530, 920)),
    ("filter-workbook.xlsx", 71, 1, (450, 660), (633, 92)),
    ("filter-notes-left.csv", 71, 2, (450, 660), (633, 92)),
    ("digitised-steep-edges.csv", 15, 1, (440, 500), (475, 0.94)),
    ("unit-in-cells.txt", 31, 1, (400, 700), (530, 1)),
    ("argyll.ccss", 31, 4, (400, 700), (470, 1.0297)),
    ("analyser-unit-in-header.csv", 32, 1, (405.1, 697.2), (624.6, 876.83)),
    ("range-past-3000.txt", 27, 1, (400, 3000), (400, 0.88))])
def test_spectra_as_instruments_save_them(metarig, field_cases, name, samples, curves, ends, peak):
    result = metarig.json("spectrum", field_cases / name)
    axis, last = result["wavelength_nm"], result["values"][-1]
    assert (len(axis), len(result["values"])) == (samples, curves)
    assert (axis[0], axis[-1]) == pytest.approx(ends, abs=0.05)
    assert (axis[np.argmax(last)], max(last)) == pytest.approx(peak, rel=1e-4)


@pytest.mark.parametrize("role, name, reference", [
    ("display", "display-bgr-headings.csv", "display-rgb-reference.csv"),
    ("sensor", "sensor-qe.csv", "sensor-qe-as-response.csv"),
    ("filter", "filter-optical-density.csv", "filter-workbook.xlsx")])
def test_one_curve_written_two_ways_is_read_alike(metarig, field_cases, role, name, reference):
    one, other = (
        np.array(metarig.json("spectrum", field_cases / file, "--as", role)["understood"]["values"])
        for file in (name, reference))
    assert one / one.max() == pytest.approx(other / other.max(), rel=1e-3)


@pytest.mark.parametrize("name, expected", [
    ("emva-tiff",
     {"gain_dn_per_e": 0.244, "quantum_efficiency_percent": 51, "dark_noise_e": 11.12}),
    ("emva-extra-darks", {"dark_current_dn_per_s": 4.95, "dark_current_e_per_s": 15.7}),
    ("emva-dc-lines", {"dark_current_dn_per_s": 5.06})])
def test_emva_sets_as_users_record_them(metarig, field_cases, name, expected):
    result = metarig.json("emva", field_cases / name / "EMVA1288_Data.txt")
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=0.002)
    assert result["warnings"] == []


def write_emva_set(folder, photons=lambda n: n, time_unit=1, dark_dn_per_s=20, scale=1, black=100):
    """A sensor of 0.25 DN/e⁻ and 50 % efficiency, in TIFF frames."""
    random = np.random.default_rng(0)
    lines = ["n 12 48 48"]

    def series(line, seconds, electrons):
        lines.append(line)
        for _ in range(2):
            frame = black + dark_dn_per_s * seconds + random.normal(
                electrons / 4, np.sqrt(electrons + 100) / 4, (48, 48))
            Image.fromarray(frame.round().clip(0, 4095).astype("u2") * scale).save(
                folder / f"{len(lines)}.tif")
            lines.append(f"i {len(lines)}.tif")

    for step in range(1, 11):
        series(f"b {step * 1e6 / time_unit} {photons(4000 * step)}", step / 1e3, 2000 * step)
        series(f"d {step * 1e6 / time_unit}", step / 1e3, 0)
    for seconds in (0.5, 1, 2):
        series(f"dc {seconds * 1e9 / time_unit}", seconds, 0)
    (folder / "set.txt").write_text("\n".join(lines))
    return folder / "set.txt"


@pytest.mark.parametrize("fault, warning", [
    ({"photons": lambda n: n / 10}, "% is impossible"),
    ({"photons": lambda n: 100}, "photon count is the same"),
    ({"dark_dn_per_s": -20}, "negative dark current"),
    ({"time_unit": 1000}, "can hardly be in nanoseconds"),
    ({"black": 0}, "clipped at zero"),
    ({"scale": 16}, "scaled to 16 bits")])
def test_emva_questions_what_cannot_be(metarig, tmp_path, fault, warning):
    done = metarig.run("emva", write_emva_set(tmp_path, **fault), "--out", tmp_path, check=True)
    result = json.loads((tmp_path / "emva.json").read_text())
    assert len(result["warnings"]) == 1
    for place in (done.stderr, result["warnings"][0], (tmp_path / "emva.html").read_text()):
        assert warning in place
    assert result["gain_dn_per_e"] == pytest.approx(0.25, rel=0.06)
    assert (result["quantum_efficiency_percent"] is None) == ("same" in warning)


def test_a_primary_on_a_dark_level_is_questioned(metarig, tmp_path):
    axis = np.arange(380, 751, 5)
    primaries = np.exp(-((axis[:, None] - [620, 535, 465]) / 25) ** 2)
    for floor in (0, 0.1):
        np.savetxt(tmp_path / "a.txt", np.c_[axis, primaries + floor], header="nm R G B")
        log = metarig.run("spectrum", tmp_path / "a.txt", "--as", "display", check=True).stderr
        assert ("was the dark reading subtracted" in log) == (floor > 0)


def test_a_report_shows_the_spectra_as_they_were_understood(metarig, tmp_path, needs_libtorch):
    experiment, _, _ = write_experiment(tmp_path, "bench", train="epochs = 1")
    (tmp_path / "qe.csv").write_text("nm,QE (%)\n400,50\n800,50\n")
    report = metarig.json(
        "run", experiment, "--out", tmp_path / "run", "--smoke", "--set", "finetune.frames=0",
        "--set", "data.test_images=2", "--set", "report={correction=false, digital_control=false}",
        "--set", f"optics.spectra.sensor='{tmp_path}/qe.csv'")
    sensor = report["spectra"]["sensor"]
    per_nm = np.divide(sensor["values"][0], sensor["wavelength_nm"])
    assert per_nm == pytest.approx(per_nm[0])
    page = (tmp_path / "run/report.html").read_text()
    assert "converted from quantum efficiency" in page and "Relative response to power" in page
