"""The Python client's notebook, against a simulated daemon."""
import nbclient
import nbformat
from served import PROJECT, Daemon


def test_the_notebook_runs(metarig, tmp_path, monkeypatch):
    rig = tmp_path / "rig.toml"
    rig.write_text(f"include = ['{PROJECT}/tests/support/rigs/small-paper.toml']\n"
                   "layout.upscale = 2\n")
    monkeypatch.setenv("METARIG_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("PYTHONPATH", str(PROJECT / "python"))
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(PROJECT / "python/examples/client.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(features.shape, error < 0.1)"))
    with Daemon(metarig, rig, tmp_path / "state"):
        nbclient.execute(notebook)
    assert notebook.cells[-1].outputs[0].text == "(8, 2, 12, 12) True\n"
