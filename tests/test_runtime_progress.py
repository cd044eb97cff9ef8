from tqdm import notebook

from kentlab.runtime import progress_bar


def test_work_that_ends_early_leaves_no_bar_in_a_notebook(monkeypatch):
    monkeypatch.setattr("tqdm.auto.tqdm", notebook.tqdm)
    with progress_bar("solving", 100, True) as bar:
        bar.update(2)
    assert bar.container.layout.visibility == "hidden"
