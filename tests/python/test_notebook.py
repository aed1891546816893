import ast
import json
from pathlib import Path

import matplotlib
from matplotlib import pyplot

NOTEBOOK = Path(__file__).parents[2] / "examples" / "plant.ipynb"


def shown_by(source, names):
    """Runs a cell, and gives the value of its last line as a notebook would."""
    *statements, last = ast.parse(source).body
    is_shown = isinstance(last, ast.Expr)
    exec(ast.unparse(ast.Module(statements + [last] * (not is_shown), [])), names)
    return eval(ast.unparse(last), names) if is_shown else None


def test_the_notebook_finds_the_drifting_flow_meter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    cells, names = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"], {}
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    shown = [shown_by(source, names) for source in code]
    pages = [value._repr_html_() for value in shown if hasattr(value, "_repr_html_")]
    [figure] = [value for value in shown if isinstance(value, pyplot.Figure)]
    figure.savefig("figure.png")
    pyplot.close(figure)

    first = names["result"].instruments.iloc[0]
    assert (first.signal, first.verdict) == ("P101.flow (m³/h)", "faulty")
    assert 1.2 < first.trend < 1.8
    assert any(first.message in page for page in pages if page)
    assert [line.get_label() for line in figure.axes[0].lines][-1] == "corrected or estimated"
    assert {path.stem for path in (tmp_path / "plant").iterdir()} == {"E201", "P101", "hall-C"}
    assert first.signal in (tmp_path / "report.html").read_text(encoding="utf-8")
