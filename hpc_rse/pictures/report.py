"""One self-contained HTML page for a result. Everything from the job is escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape

from matplotlib.figure import Figure

from hpc_rse.results.peak_summary import peak_cells
from hpc_rse.results.result import Result
from hpc_rse.results.summary import material_lines, mode_cells

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem; color: #222; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .6rem; text-align: right; border-bottom: 1px solid #ddd; }
pre { background: #f5f5f5; padding: 1rem; } pre, .wide { overflow-x: auto; } img { max-width: 100%; }
.notes li { color: #8a4500; }
"""


def _list(items: Iterable[str], style: str = "") -> str:
    return f'<ul class="{style}">' + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _image(name: str, figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<h2>{escape(name)}</h2><img alt="{escape(name)}" src="data:image/png;base64,{data}">'


def _table(name: str, cells: Mapping[str, list[str]], total: int) -> str:
    rows = [("th", list(cells)), *(("td", row) for row in zip(*cells.values(), strict=True))]
    table = "".join("<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>" for tag, row in rows)
    return f'<h2>{name}</h2><p>{len(rows) - 1} of {total} values.</p><div class="wide"><table>{table}</table></div>'


def page(result: Result, title: str, figures: Mapping[str, Figure]) -> str:
    records = (result.settings, result.versions, {name: f"{seconds:.3g} s" for name, seconds in result.timings.items()})
    parts = [
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
        _list(result.notes, "notes"),
        _table("Peaks", peak_cells(result.peaks, 40), result.peaks.rows) if result.peaks.rows else "",
        _table("Modes", mode_cells(result.modes, 40, wide=True), result.modes.rows) if result.modes.rows else "",
        *(_image(name, figure) for name, figure in figures.items()),
        _list(material_lines(result)),
        f"<h2>Job</h2><pre>{escape(result.job)}</pre><h2>Run</h2>",
        _list(", ".join(f"{key} {value}" for key, value in record.items()) for record in records),
    ]
    return "\n".join(parts) + "\n</html>\n"
