"""The figures of a study with cis."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from trexflow.report.figures.drawing import BLUE, DASHED, GREY, HALF, Drawing, legend_above
from trexflow.workflow.runs.results import Document

_BINS = 20


def drawings(study: Document) -> dict[str, Drawing]:
    return {
        "p-values": Drawing(
            "The traits' p-values",
            "Traits with no cause in reach spread evenly: at the dashed line, if none has one.",
            partial(_p_values, study["responses"]),
            HALF,
        ),
        "distances": Drawing(
            "The leads' distances from their traits",
            "Causes crowd around the start of transcription, and false leads spread evenly.",
            partial(_distances, study["responses"], study["config"]["study"]["cis"]["window"]),
            HALF,
        ),
    }


def _p_values(traits: list[Document], axes: Axes) -> None:
    kinds = [
        [each["p_value"] for each in traits if each["passes"] is kind] for kind in (True, False)
    ]
    edges = np.linspace(0, 1, _BINS + 1).tolist()
    axes.hist(kinds, edges, stacked=True, color=[BLUE, GREY], label=["pass", "don't"], rwidth=0.9)
    axes.axhline(len(traits) / _BINS, **DASHED)
    axes.set(xlabel="p-value of the whole window", ylabel="traits", xlim=(0, 1))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend_above(axes)


def _distances(traits: list[Document], window: int, axes: Axes) -> None:
    gaps = [abs(s["position"] - each["tss"]) / 1e3 for each in traits for s in each["signals"]]
    edges = np.linspace(0, reach := max(window, 1) / 1e3, _BINS + 1).tolist()
    axes.hist(gaps, edges, color=BLUE, rwidth=0.9)
    axes.set(xlabel="from the start of transcription, kb", ylabel="signals", xlim=(0, reach))
    axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
