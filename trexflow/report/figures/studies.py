"""The charts of a study or a check. Error bars reach two standard errors either way."""

from collections import defaultdict
from itertools import cycle
from typing import Any

from markupsafe import Markup

from trexflow.report.figures.svg import COLOURS, GREY, Axis, Chart, linear_axis, log_axis
from trexflow.report.wording import as_text, check_rows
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
_SIZE = (560, 340)


def charts_of(document: Document) -> dict[str, Markup]:
    """By a name that suits a file."""
    if document["kind"] == "check":
        rows = check_rows(document)
        with_causes = [row for row in rows if row["scenario"] != "null"]
        return {
            measure: _means(cells, ["set", "scenario"], measure, document["fdr"])
            for measure, cells in (("fdr", rows), ("power", with_causes))
        }
    cells = document["cells"]
    keys = [key for key in cells[0] if "." in key or key in ("data", "selector")]
    if "shuffled" in cells[0]:
        return {f"qq-{i}": _quantiles(cell, keys) for i, cell in enumerate(cells[:24], 1)}
    target = None if "selector.fdr" in keys else document["fdr"]
    return {m: _means(cells, keys, m, target) for m in _MEASURES if all(m in c for c in cells)}


def _means(cells: list[Document], keys: list[str], measure: str, target: float | None) -> Markup:
    """The grid's first key runs along the x axis, and the others make the lines."""
    values: list[Any] = [cell[keys[0]] if keys else "" for cell in cells]
    label = keys[0].rpartition(".")[2] if keys else ""
    numeric = all(type(value) in (int, float) for value in values) and len(set(values)) > 1
    if numeric:
        places, x = values, _axis_for(label, values, from_zero=False)
    else:
        names = list(dict.fromkeys(map(as_text, values)))
        places = [names.index(as_text(value)) for value in values]
        x = Axis(label, -0.5, len(names) - 0.5, [(i, name[:24]) for i, name in enumerate(names)])
    lines = defaultdict(list)
    for place, cell in zip(places, cells, strict=True):
        name = ", ".join(as_text(cell[key]) for key in keys[1:])
        lines[name].append((place, cell[measure], 2 * (cell[f"{measure}_se"] or 0)))

    target = target if measure.endswith("fdr") else None
    tops = [mean + error for line in lines.values() for _, mean, error in line]
    y = _axis_for(_MEASURES[measure], tops, from_zero=True)
    if measure != "seconds":
        y = linear_axis(_MEASURES[measure], 0, 1.06 * max(*tops, target or 0.01))
    chart = Chart(_MEASURES[measure], x, y, *_SIZE)
    if target:
        chart.level(target)
    for i, ((name, points), colour) in enumerate(zip(lines.items(), cycle(COLOURS), strict=False)):
        nudge = 0.007 * (i - (len(lines) - 1) / 2)  # or the bars would hide one another
        points = [(_nudged(x, place, nudge), mean, error) for place, mean, error in sorted(points)]
        if numeric:
            chart.line([point[:2] for point in points], colour)
        for place, mean, error in points:
            chart.line([(place, mean - error), (place, mean + error)], colour, 1)
            chart.dot((place, mean), colour, 2.5, tip=f"{name} {mean:.3g}".strip())
        if name:
            chart.key(name, colour)
    return chart.render()


def _axis_for(label: str, values: list[float], from_zero: bool) -> Axis:
    low, high = min(values), max(values)
    if low > 0 and high / low >= 20:
        return log_axis(label, low, high)
    margin = 0.05 * (high if from_zero else high - low)
    return linear_axis(label, 0 if from_zero else low - margin, high + margin)


def _nudged(axis: Axis, value: float, share: float) -> float:
    return (
        value * (axis.high / axis.low) ** share
        if axis.log
        else value + share * (axis.high - axis.low)
    )


def _quantiles(cell: Document, keys: list[str]) -> Markup:
    name = ", ".join(as_text(cell[key]) for key in keys) or "shuffled"
    reach = 1.1 * max(map(abs, cell["shuffled"] + cell["independent"]))
    x = linear_axis("quantiles with independent dummies", -reach, reach)
    chart = Chart(
        f"QQ plot for {name}", x, linear_axis(f"quantiles with {name}", -reach, reach), 400, 380
    )
    chart.line([(-reach, -reach), (reach, reach)], GREY, 1)
    for a, b, error in zip(cell["independent"], cell["shuffled"], cell["shuffled_se"], strict=True):
        chart.line([(a, b - 2 * (error or 0)), (a, b + 2 * (error or 0))], COLOURS[0], 1)
        chart.dot((a, b), COLOURS[0], 2.2)
    return chart.render()
