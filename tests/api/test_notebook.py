"""The example notebook, cell by cell."""

import ast
import json
from pathlib import Path

import pytest

from tests.support.data import data_file

pytestmark = pytest.mark.lengthy

NOTEBOOK = Path(__file__).parents[2] / "examples" / "taxi_fares.ipynb"


def test_it_runs_and_finds_what_its_text_says(monkeypatch):
    monkeypatch.setenv("RETRAINWATCH_DATA", str(data_file("taxis.csv").parent))
    names, shown = {}, []
    for cell in json.loads(NOTEBOOK.read_text())["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == []
            *statements, last = ast.parse("".join(cell["source"])).body
            is_shown = isinstance(last, ast.Expr)
            exec(ast.unparse(ast.Module(statements if is_shown else [*statements, last], [])), names)
            shown += [eval(ast.unparse(last), names)] if is_shown else []
    model, tuned, quiet, result, (verdict, performance), policies = shown
    assert "3 folds of residual scores" in model._repr_html_()
    assert (tuned.quiet, quiet, verdict) == (True, "keep", "retrain")
    assert performance["after"] > performance["before"]
    assert "minutes: up" in result._repr_html_()
    assert policies.set_index("name").error.idxmax() == "Never retrain"
