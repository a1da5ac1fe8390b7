"""The keys that suit genotypes: dosages, quality control, and a mixed model."""

from contextlib import suppress
from itertools import groupby, takewhile
from typing import Any

import numpy as np

from trexflow.compute.budget import Budget
from trexflow.compute.encodings import DOSAGES
from trexflow.compute.records import ArrayMatrix
from trexflow.errors import InputError
from trexflow.method.genome import is_a_cross, pairs_far_apart
from trexflow.method.spec.versions import NEWEST, VERSIONS
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import fill_with_means
from trexflow.problem.builder import InMemory, prepare
from trexflow.problem.samples import Samples
from trexflow.problem.settings import Analysis, Limits
from trexflow.problem.source import UnstoredVariables
from trexflow.readers.base import Block, Reader
from trexflow.readers.chromosomes import chromosome_key, is_unplaced
from trexflow.workflow.data.sources.outline import OutlinedX
from trexflow.workflow.recommending.draft import Draft

_FEWEST_FOR_KINSHIP = 1000  # variants; a kinship from fewer would absorb their own effects
_SMALL_REGION = 10_000_000  # base pairs; so would one from the variants of so short a stretch
_LOOKED_AT = 2_000_000  # entries


def choose_for_genotypes(draft: Draft, x: OutlinedX, readers: list[Reader]) -> None:
    first = _first_variants(reader := readers[0])
    limits, reason = {"maf": 0.01, "missing": 0.05}, "the usual quality control"
    if reader.encoding is DOSAGES and reader.ploidy == 2:
        limits, reason = limits | {"info": 0.8}, f"{reason}, with imputation quality"
    if reader.ploidy == 2:
        draft.choose("data.filter", limits, f"{reason}; lower maf to keep rare variants")
        _warn_if_most_would_go(draft, reader, first, limits)
    if draft.get("data.summary"):
        return
    if draft.get("study.cis"):
        draft.suggest("data.relatedness", "loco", "if some samples are relatives; it is slower")
        return
    is_small = len(readers) == 1 and _is_one_small_region(x, first)
    if x.count() >= _FEWEST_FOR_KINSHIP and not is_small:
        reason = "the mixed model: relatives or mixed ancestry would make false signals"
        if is_cross := _is_a_small_cross(x, first):
            reason = "for a cross: a kinship with the tested chromosome would absorb its effects"
        draft.choose("data.relatedness", "loco" if is_cross else True, reason)
        return
    draft.suggest("data.kinship", "king.kin0", "for relatives; x is too small to find them itself")
    if x.count() >= _FEWEST_FOR_KINSHIP:
        draft.warn(
            "x is one small region, whose effects a mixed model would absorb, so none was set. "
            "Give relatives in data.kinship, and ancestry as covariates. If x is a whole genome, "
            "as a microbe's, add relatedness: true."
        )


def _first_variants(reader: Reader) -> Block:
    """From a file that goes by samples, they are of its first samples."""
    size = 1 + _LOOKED_AT // reader.record_length
    block = next(reader.blocks(0, max(size, 100) if reader.by_sample else size))
    if not reader.by_sample:
        return Block(reader.encoding.decode(block.values, reader.record_length), block.labels)
    n, count = len(block.values), 1 + _LOOKED_AT // len(block.values)
    labels = {label: cells[:count] for label, cells in reader.entry_labels.items()}
    block = reader.finished(Block(np.asarray(block.values).T[:count], labels))
    return Block(reader.encoding.decode(block.values, n), block.labels)


def _warn_if_most_would_go(
    draft: Draft, reader: Reader, first: Block, limits: dict[str, Any]
) -> None:
    (count, n), steps = first.values.shape, InMemory(Budget(threads=1))
    scores = np.full(count, np.nan)
    if "info" in limits:
        stated = next(reader.scores() or iter(()), scores)[:count]
        scores[: len(stated)] = stated
    x = UnstoredVariables(ArrayMatrix(np.asarray(first.values)), n, genotypes=True)
    samples, analysis = Samples(np.arange(n), np.zeros(n)), Analysis(filter=Limits(**limits))
    with suppress(InputError):  # if none is left
        prepare(x, samples, analysis, VERSIONS[NEWEST], steps, scores)
    lost = {
        r["reason"]: r["count"] for r in steps.log.exclusions.values() if "filter" in r["reason"]
    }
    if 2 * sum(lost.values()) > count:
        reasons = "; ".join(f"{amount:,} for {reason}" for reason, amount in lost.items())
        draft.warn(
            f"data.filter would drop {sum(lost.values()):,} of x's first {count:,} variants: "
            f"{reasons}. If they should be analysed, loosen it."
        )


def _is_a_small_cross(x: OutlinedX, first: Block) -> bool:
    """By LD on the first chromosome. The exact model must fit, and no chromosome may be split."""
    pieces = [labels for _, labels in x.labels("chromosome")] or [first.labels]
    names = (name for labels in pieces for name in labels.get("chromosome", ()))
    runs = [(name, sum(1 for _ in own)) for name, own in groupby(names)]
    placed = [chromosome_key(name) for name, _ in runs if not is_unplaced(name)]
    if x.n > VERSIONS[NEWEST].exact_samples or not 2 <= len(placed) == len(set(placed)):
        return False
    start = sum(count for _, count in takewhile(lambda run: is_unplaced(run[0]), runs))
    count = next(count for name, count in runs if not is_unplaced(name))
    values = np.asarray(first.values[start : start + count])
    space = Space(x.n)  # which only centres, so the first samples may be fewer
    pairs = (values[places] for places in pairs_far_apart(count, len(values)))
    return is_a_cross(*(space.standardise(fill_with_means(v, np.isnan(v))[0]) for v in pairs))


def _is_one_small_region(x: OutlinedX, first: Block) -> bool:
    """Where not all positions are known yet, the first show how densely they lie."""
    pieces = [labels for _, labels in x.labels("chromosome", "position")] or [first.labels]
    chromosomes = {name for labels in pieces for name in set(labels.get("chromosome", ()))}
    positions = np.concatenate([labels.get("position", []) for labels in pieces])
    if len(chromosomes) != 1 or not len(known := positions[positions > 0]):
        return False
    span, are_running_numbers = np.ptp(known), np.ptp(known) < len(known)
    return bool(span * x.count() / len(positions) < _SMALL_REGION and not are_running_numbers)
