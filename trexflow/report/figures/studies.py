"""The figures of a study or a check."""

from collections import defaultdict
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from trexflow.report.figures import traits
from trexflow.report.figures.drawing import (
    BLUE,
    COLOURS,
    DASHED,
    HALF,
    Drawing,
    label,
    legend_above,
)
from trexflow.report.wording import as_text, check_rows, has_power
from trexflow.workflow.runs.records import is_cis
from trexflow.workflow.runs.results import Document

_MEASURES = {
    "fdr": "realised FDR",
    "power": "power",
    "signals_fdr": "realised FDR of the signals",
    "signals_power": "power of the signals",
    "seconds": "seconds",
    "peak_memory_mb": "peak memory, MB",
    "selected": "variables selected",
}
_CAPTION = "Bars reach two standard errors either way."


def drawings(document: Document) -> dict[str, Drawing]:
    if is_cis(document):
        return traits.drawings(document)
    if document["kind"] == "check":
        rows = check_rows(document)
        with_causes = list(filter(has_power, rows))
        return {
            measure: _drawing(cells, ["set", "scenario"], measure, document["fdr"])
            for measure, cells in (("fdr", rows), ("power", with_causes))
            if cells
        }
    cells = document["cells"]
    keys = [key for key in cells[0] if "." in key or key in ("data", "selector")]
    if "shuffled" in cells[0]:
        names = [", ".join(as_text(cell[key]) for key in keys) or "shuffled" for cell in cells[:24]]
        return {
            f"qq-{i + 1}": Drawing(
                f"QQ plot for {name}", _CAPTION, partial(_qq_plot, cells[i], name), HALF
            )
            for i, name in enumerate(names)
        }
    target = None if "selector.fdr" in keys else document["fdr"]
    return {m: _drawing(cells, keys, m, target) for m in _MEASURES if all(m in c for c in cells)}


def _drawing(cells: list[Document], keys: list[str], measure: str, target: float | None) -> Drawing:
    draw = partial(_means, cells, keys, measure, target)
    return Drawing(_MEASURES[measure], _CAPTION, draw, HALF)


def _means(
    cells: list[Document], keys: list[str], measure: str, target: float | None, axes: Axes
) -> None:
    """The grid's first key runs along the x axis, and the others make the lines."""
    places: list[Any] = [cell[keys[0]] if keys else "" for cell in cells]
    numeric = all(type(value) in (int, float) for value in places) and len(set(places)) > 1
    if not numeric:
        names = list(dict.fromkeys(map(as_text, places)))
        places, step = [names.index(as_text(value)) for value in places], 1 + len(names) // 25
        rotation = 90 if len("".join(names)) > 40 else 0
        axes.set_xticks(range(0, len(names), step), map(label, names[::step]), rotation=rotation)
        axes.set_xlim(-0.5, len(names) - 0.5)
    lines = defaultdict(list)
    for place, cell in zip(places, cells, strict=True):
        name = ", ".join(as_text(cell[key]) for key in keys[1:])
        lines[name].append((place, cell[measure], 2 * (cell[f"{measure}_se"] or 0)))
    is_log, bars = numeric and _needs_log_scale(places), []
    for i, (points, colour) in enumerate(zip(lines.values(), cycle(COLOURS), strict=False)):
        across, means, errors = np.array(sorted(points)).T
        # Or the bars would hide one another.
        nudge = (0.007 if numeric else 0.03) * (i - (len(lines) - 1) / 2)
        if is_log:
            across = across * (max(places) / min(places)) ** nudge
        else:
            across = across + nudge * max(np.ptp(places), 0 if numeric else 1)
        style = "o-" if numeric else "o"
        bars.append(axes.errorbar(across, means, errors, fmt=style, color=colour, ms=3, lw=1))
    if target and measure.endswith("fdr"):
        axes.axhline(target, **DASHED)
    if is_log:
        axes.set_xscale("log")
    if measure == "seconds" and _needs_log_scale([cell[measure] for cell in cells]):
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    for axis in [axes.xaxis, axes.yaxis] if numeric else [axes.yaxis]:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.set(xlabel=keys[0].rpartition(".")[2] if keys else "", ylabel=_MEASURES[measure])
    if any(lines):
        legend_above(axes, handles=bars[:15], labels=list(map(label, lines))[:15])


def _needs_log_scale(values: list[float]) -> bool:
    return min(values) > 0 and max(values) / min(values) >= 20


def _qq_plot(cell: Document, name: str, axes: Axes) -> None:
    errors = [2 * (error or 0) for error in cell["shuffled_se"]]
    axes.axline((0, 0), slope=1, **DASHED)
    axes.errorbar(cell["independent"], cell["shuffled"], errors, fmt="o", color=BLUE, ms=2.5, lw=1)
    axes.set(xlabel="quantiles with independent dummies", ylabel=f"quantiles with {label(name)}")
