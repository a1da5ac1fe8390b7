"""The charts of a run. They draw only variables with a vote, so their size doesn't grow with p."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from markupsafe import Markup

from trexflow.report.figures.svg import COLOURS, GREY, INK, Axis, Chart, linear_axis
from trexflow.report.wording import percent
from trexflow.store.ledger.rows import Row
from trexflow.workflow.data.problem import Prepared
from trexflow.workflow.runs.results import Document

_MOST_MARKS = 1500
_MOST_LINES = 120
_MOST_COLUMNS = 150
_CONFIRMED, _UNCONFIRMED = COLOURS[0], COLOURS[1]
_VOTES = Axis("votes", 0, 1.04, [(i / 4, f"{25 * i}%") for i in range(5)])


def _colours(run: Document) -> dict[int, str]:
    return {v["index"]: _CONFIRMED if v["confirmed"] else _UNCONFIRMED for v in run["selected"]}


def _with_legend(chart: Chart) -> Markup:
    chart.key("selected and confirmed", _CONFIRMED)
    chart.key("selected, not confirmed", _UNCONFIRMED)
    chart.key("not selected", GREY)
    return chart.render()


def votes_along_variables(
    run: Document, counts: list[Counter[int]], prepared: Prepared | None
) -> Markup:
    experiments, colours = run["config"]["selector"]["experiments"], _colours(run)
    votes = counts[(run["t_selected"] or max(run["t_stop"] - 1, 1)) - 1]
    shown = np.array(sorted({*colours, *dict(votes.most_common(_MOST_MARKS))}), np.int64)
    axis, places, bands = (prepared and _genome(prepared)) or _file_order(
        len(prepared.variables.span) if prepared else max(run["p"], shown.max(initial=0))
    )
    chart = Chart("Votes along the variables", axis, _VOTES)
    for start, stop in bands[1::2]:
        chart.box((start, 0), (stop, 1.04), "#0000000a")
    if run["voting_level"]:
        chart.level(run["voting_level"])
    marks = zip(shown.tolist(), places(shown), _names(run, prepared, shown), strict=True)
    for j, place, name in sorted(marks, key=lambda mark: mark[0] in colours):
        share = votes[j] / experiments
        radius = 3.2 if j in colours else 2
        chart.dot((place, share), colours.get(j, GREY), radius, tip=f"{name}: {share:.0%}")
    return _with_legend(chart)


_Layout = tuple[Axis, Callable[[np.ndarray], list[float]], list[tuple[float, float]]]


def _names(run: Document, prepared: Prepared | None, indices: np.ndarray) -> list[str]:
    """Without the data, only those of the selected are known."""
    known = {variable["index"]: variable["name"] for variable in run["selected"]}
    return (
        prepared.names(indices)
        if prepared
        else [known.get(j, f"index {j}") for j in indices.tolist()]
    )


def _file_order(p: int) -> _Layout:
    return linear_axis("index of the variable", -0.01 * p, 1.01 * p, True), np.ndarray.tolist, []


def _genome(prepared: Prepared) -> _Layout | None:
    """Chromosomes end to end. A variant of unknown position goes beside the one before it."""
    lengths: dict[str, int] = {}
    for _, labels in (
        prepared.dataset.labels("chromosome", "position") if prepared.dataset.genotypes else ()
    ):
        for chromosome, position in zip(
            labels.get("chromosome", []), labels.get("position", []), strict=True
        ):
            lengths[chromosome] = max(lengths.get(chromosome, 0), position)
    if not sum(lengths.values()) or len(lengths) > 200:
        return None
    edges = np.cumsum([0, *lengths.values()]).tolist()
    starts, bands = (
        dict(zip(lengths, edges, strict=False)),
        list(zip(edges, edges[1:], strict=False)),
    )

    def place(j: int) -> float:
        earlier = np.arange(max(j - 100, 0), j + 1)
        chromosomes, positions = (
            prepared.labels(label, earlier) for label in ("chromosome", "position")
        )
        known = [
            p for c, p in zip(chromosomes, positions, strict=True) if c == chromosomes[-1] and p > 0
        ]
        return starts.get(chromosomes[-1], 0) + (known[-1] if known else 0)

    ticks = [((start + stop) / 2, name) for name, (start, stop) in zip(lengths, bands, strict=True)]
    return (
        Axis("chromosome", 0, edges[-1], ticks),
        lambda ids: list(map(place, ids.tolist())),
        bands,
    )


def votes_against_t(run: Document, counts: list[Counter[int]], prepared: Prepared | None) -> Markup:
    experiments, colours = run["config"]["selector"]["experiments"], _colours(run)
    leaders = [j for j, _ in counts[-1].most_common(_MOST_LINES + len(colours)) if j not in colours]
    shown = np.array(sorted([*leaders[:_MOST_LINES], *list(colours)[:_MOST_LINES]]), np.int64)
    chart = Chart(
        "Votes against T", linear_axis("T, the dummies let in", 0, len(counts), True), _VOTES
    )
    named = zip(shown.tolist(), _names(run, prepared, shown), strict=True)
    for j, name in sorted(named, key=lambda line: line[0] in colours):
        shares = [0, *(count[j] / experiments for count in counts)]
        # Only the corners, as most lines are flat for most of the way.
        points = [
            (t, s)
            for t, s in enumerate(shares)
            if t in (0, len(counts)) or shares[t - 1 : t + 2] != [s] * 3
        ]
        chart.line(points, colours.get(j, GREY) + "b0", 1.4 if j in colours else 0.8, tip=name)
    if run["t_selected"]:
        chart.level(run["voting_level"])
        chart.line([(run["t_selected"], 0), (run["t_selected"], 1.04)], INK, 1, dashed=True)
    return _with_legend(chart)


def fdp_surface(run: Document, cells: list[Row]) -> Markup:
    cells = [cell for cell in cells if cell["num_dummies"] == run["num_dummies"]]
    levels = sorted({cell["level"] for cell in cells})
    chosen = [
        c["level"]
        for c in cells
        if run["selected"] and c["correlation"] == run["correlation_level"]
    ]
    level = max(chosen, default=levels[3 * len(levels) // 4 - 1])
    experiments, target = run["config"]["selector"]["experiments"], run["fdr"]
    across, up = math.ceil(run["t_stop"] / _MOST_COLUMNS), math.ceil(experiments / 20)
    half = 0.5 / experiments
    x = linear_axis("T, the dummies let in", 0.5, run["t_stop"] + 0.5, True)
    chart = Chart("The FDP surface", x, linear_axis("voting level v", 0.5 - half, 1 + half))
    for cell in cells:
        t, v = cell["t"], cell["voting_level"]
        if cell["level"] == level and (t - 1) % across == round((v - 0.5) * experiments) % up == 0:
            tip = f"T = {t}, v = {v:.3g}: {cell['size']} variables, FDP {percent(cell['fdp'])}"
            colour = _shade(cell["fdp"], target) if cell["size"] else "#f1f3f5"
            chart.box(
                (t - 0.5, v - half), (t - 0.5 + across, v + (2 * up - 1) * half), colour, tip=tip
            )
    if run["t_selected"]:
        t, v = run["t_selected"], run["voting_level"]
        chart.box((t - 0.5, v - half), (t + 0.5, v + half), "none", "black")
    for fdp in (target / 2, target, min(1.5 * target, 1), min(3 * target, 1)):
        chart.key(f"FDP {percent(fdp)}", _shade(fdp, target))
    chart.key("empty set", "#f1f3f5")
    return chart.render()


def _shade(fdp: float, target: float) -> str:
    """Blue up to the target, and orange beyond it; darker further from it."""
    if fdp <= target:
        colour, strength = COLOURS[0], 1 - max(fdp, 0) / target
    else:
        colour, strength = COLOURS[1], min((fdp - target) / (2 * target), 1)
    return f"{colour}{round(255 * (0.3 + 0.65 * strength)):02x}"
