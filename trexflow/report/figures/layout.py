"""Where each variable goes along a figure: on the genome where positions are known."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from trexflow.compute.arrays import Array, Ids, ids_of, split
from trexflow.report.figures.drawing import label
from trexflow.workflow.data.stored import StoredData

_MOST_CHROMOSOMES = 200


@dataclass(frozen=True)
class Genome:
    """Chromosomes end to end. A variant of unknown position goes beside the one before it."""

    names: list[str]
    chromosomes: Array  # each variable's, as a place in `names`
    positions: Array
    is_known: Array
    edges: Array  # of the chromosomes, along the figure
    firsts: Array  # the least position on each

    @classmethod
    def of(cls, prepared: StoredData) -> "Genome | None":
        if not prepared.x.genotypes:
            return None
        numbers: dict[str, int] = {}
        pieces = []
        for ids in map(ids_of, split(prepared.variables.span, 1 << 17)):
            names = prepared.labels("chromosome", ids, "")
            codes = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32)
            pieces.append((codes, np.array(prepared.labels("position", ids, -1))))
        chromosomes, positions = map(np.concatenate, zip(*pieces, strict=True))
        if len(numbers) > _MOST_CHROMOSOMES or not (is_known := positions > 0).any():
            return None
        firsts, lengths = np.zeros((2, len(numbers)))
        for number in range(len(numbers)):
            own = np.flatnonzero(chromosomes == number)
            known = own[is_known[own]]
            last_known = np.maximum(known.searchsorted(own, "right") - 1, 0)
            positions[own] = positions[known[last_known]] if len(known) else 0
            firsts[number], lengths[number] = positions[own].min(), np.ptp(positions[own])
        gap = 0.004 * lengths.sum() + 1
        edges = np.cumsum([0, *(lengths + gap)])
        before = prepared.variables.span.start, 0  # a window's variables keep their indices
        chromosomes, positions, is_known = (
            np.pad(a, before) for a in (chromosomes, positions, is_known)
        )
        return cls(list(numbers), chromosomes, positions, is_known, edges, firsts - gap / 2)


def places_of(genome: Genome | None, ids: Ids) -> Array:
    """The variables' x coordinates: on the genome, or else their indices."""
    if genome is None:
        return ids
    return (genome.edges[:-1] - genome.firsts)[genome.chromosomes[ids]] + genome.positions[ids]


def lay_out(axes: Axes, genome: Genome | None, count: int) -> None:
    """Give the x axis its limits, label and ticks. A name that would overlap is left out."""
    if genome is None:
        axes.set(xlabel="index of the variable", xlim=(-0.01 * count - 0.5, 1.01 * count))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        return
    edges, free_from, ticks = genome.edges, 0.0, dict[float, str]()
    axes.set(xlabel="chromosome", xlim=(0, edges[-1]))
    if len(genome.names) == 1:
        axes.set_xlabel(f"position on chromosome {label(genome.names[0])}, Mb")
        first = genome.firsts[0]
        for position in MaxNLocator(8).tick_values(first, first + edges[-1]):
            if 0 <= position - first <= edges[-1]:
                ticks[position - first] = f"{position / 1e6:.9g}"
    else:
        for name, middle in zip(genome.names, (edges[:-1] + edges[1:]) / 2, strict=True):
            text = label(name.removeprefix("chr"), 10)
            half_width = 0.0055 * len(text) * edges[-1]
            if middle - half_width >= free_from or not ticks:
                ticks[middle], free_from = text, middle + half_width
    axes.set_xticks(list(ticks), list(ticks.values()))
