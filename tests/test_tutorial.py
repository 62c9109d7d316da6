import nbclient
import nbformat

from benchmarks.docs.tutorial_notebook import NOTEBOOK, cells


def test_notebook_is_the_tutorial_and_ends_with_a_score(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    assert notebook.cells == cells(), "Run python -m benchmarks tutorial_notebook."
    notebook.cells.append(nbformat.v4.new_code_cell("assert 50 < scores.scores['score'].item() < 100"))
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
