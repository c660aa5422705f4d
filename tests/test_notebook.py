"""The example notebook runs in a real kernel, and its results are short tables and pictures."""

import re

import pytest

from example_runs import FOLDER


@pytest.mark.slow
def test_the_notebook_scores_an_agent_and_shows_short_results(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(FOLDER / "first_agent.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    nbformat.write(notebook, tmp_path / "executed.ipynb")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    assert max(len(data["text/plain"]) for data in shown) < 1500
    assert sum("image/png" in data for data in shown) == 2
    scores, _ = (data["text/html"] for data in shown if "text/html" in data)
    assert float(re.search(r"<td>mine</td>\s*<td>(\S+)", scores)[1]) < -1
