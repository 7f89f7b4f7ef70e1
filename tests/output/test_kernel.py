"""What a user sees in a real notebook kernel."""

import pytest

from tests.support import ROOT

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

CELLS = {
    "start": f"import time, oq_slope; seattle = {str(ROOT / 'demo_sites' / 'seattle')!r}",
    "mistyped": "oq_slope.run(seattle, {'slope': [{'name': 'dam', 'ky': 0.08, 'tss': 0.77}]})",
    "run": "results = oq_slope.run(seattle); results",
    "write": "paths = results.write('out')",
    "plot": "results.plot_curves()",
}


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    """Each cell's final outputs, and every text that was shown for a while."""
    passing = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *others):
            if message["msg_type"] == "update_display_data":
                passing.append(message["content"]["data"]["text/plain"])
            return super().process_message(message, *others)

    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS.values()])
    Client(book, allow_errors=True).execute(cwd=tmp_path_factory.mktemp("notebook"))
    return {name: cell.outputs for name, cell in zip(CELLS, book.cells, strict=True)}, passing


def test_a_bad_input_is_a_short_message(notebook):
    [error] = [output for output in notebook[0]["mistyped"] if output.output_type == "error"]
    [line] = error.traceback
    assert line.startswith("InputError: the slope configuration: slope[1]")
    assert 'Did you mean "ts"' in line


def test_progress_shows_and_then_goes(notebook):
    outputs, passing = notebook
    assert any(text.startswith("Writing the results") for text in passing)
    assert [output.data["text/plain"] for output in outputs["write"]] == [""]


def test_the_results_and_their_plots_show(notebook):
    outputs, _ = notebook
    assert "design displacement" in outputs["run"][-1].data["text/html"]
    assert "image/png" in outputs["plot"][-1].data
