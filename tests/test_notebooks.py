"""Every notebook runs from top to bottom, and is kept with its output."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    cells = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    pictures = sum("image/png" in output.get("data", {}) for output in outputs)

    # The cells run in this process, which shares its compiled kernels with the other tests.
    monkeypatch.chdir(tmp_path)
    names, drawn = {"display": print}, 0
    with plt.rc_context():
        for cell in cells:
            exec("".join(cell["source"]), names)
            drawn += len(plt.get_fignums())
            plt.close("all")
    assert drawn > 0
    assert pictures > 0
