"""Kaplan-Meier curves for the leads of a time to an event."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from trexflow.compute.arrays import Array, Floats
from trexflow.method.responses.survival import SurvivalTrait, kaplan_meier
from trexflow.report.figures.drawing import COLOURS, HALF, Drawing, label
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.runs.results import Document

_MOST_VALUES = 4  # of a lead that has a curve for each
_MOST_STEPS, _MOST_MARKS = 1000, 200  # on one curve; more are finer than the eye


def drawings(run: Document, prepared: StoredData) -> dict[str, Drawing]:
    """None, unless y is a time to an event."""
    if not SurvivalTrait.accepts(prepared.samples.y):
        return {}
    found = {}
    for number, signal in enumerate(run["signals"], 1):
        title = f"Signal {number}: {label(signal['name'])}"
        draw = partial(_curves, prepared, signal, title, run["config"]["data"]["y"]["time"])
        found[f"survival-{number}"] = Drawing(f"Kaplan-Meier curves. {title}", "", draw, HALF)
    return found


def _curves(prepared: StoredData, signal: Document, title: str, time: str, axes: Axes) -> None:
    samples, times, had_event = SurvivalTrait(prepared.samples.y).outcomes
    values = prepared.variables.values(np.array([signal["index"]]))[0, samples]
    strata = _strata(values.astype(np.float64), signal["counted_allele"])
    for colour, (name, among) in zip(COLOURS, strata.items(), strict=False):
        own, events = times[among], had_event[among]
        steps, shares = kaplan_meier(own, events)
        shares = np.append(1, shares)
        ends, heights = np.r_[0, steps, own.max()], np.append(shares, shares[-1])
        shown = np.linspace(0, len(ends) - 1, min(len(ends), _MOST_STEPS)).round().astype(int)
        legend = f"{name}: {events.sum():,} events in {len(own):,}"
        axes.step(ends[shown], heights[shown], where="post", color=colour, lw=1.2, label=legend)
        if len(censored := own[~events]) <= _MOST_MARKS:
            marks = shares[np.searchsorted(steps, censored, "right")]
            axes.plot(censored, marks, "|", color=colour, ms=4, mew=0.6)
    axes.set(title=title, xlabel=label(time), ylabel="share without the event", xlim=(0, None))
    axes.legend(loc="best")


def _strata(values: Floats, allele: str | None) -> dict[str, Array]:
    """Split the samples by genotype, by each of a few values, or else at the median."""
    known = values[~np.isnan(values)]
    if allele and 1 < len(calls := np.unique(known.round())) <= _MOST_VALUES:
        return {f"{call:g} × {label(allele, 6)}": values.round() == call for call in calls}
    if len(kinds := np.unique(known)) <= _MOST_VALUES:
        return {f"{kind:.4g}": values == kind for kind in kinds}
    cut = min(float(np.median(known)), kinds[-2])
    return {f"≤ {cut:.3g}": values <= cut, f"> {cut:.3g}": values > cut}
