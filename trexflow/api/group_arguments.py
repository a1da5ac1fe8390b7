"""A caller's `groups` and `positions`, as the rule that joins signals."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trexflow.api.arguments import GAPS, is_labelled
from trexflow.compute.arrays import Array, Ids
from trexflow.errors import InputError, a_few
from trexflow.method.groupings import Grouping, Loci, NamedGroups
from trexflow.method.spec import constants
from trexflow.method.spec.settings import Section, Selector, Window
from trexflow.method.spec.validation import validate


class _Loci(Section):
    window: Window = constants.WINDOW


@dataclass(frozen=True)
class _GivenLabels:
    """The names of a DataFrame's columns, if X is one, and any chromosomes and positions."""

    columns: Any
    known: dict[str, Array]

    def names(self, indices: Ids) -> list[str]:
        return [f"x{j}" if self.columns is None else str(self.columns[j]) for j in indices]

    def labels(self, label: str, indices: Ids) -> list[Any]:
        return self.known[label][indices].tolist()


def grouping_from(
    X: Any, p: int, groups: Any, positions: Any, settings: Selector
) -> Grouping | None:
    if groups is False or (groups is None and positions is None):
        return None
    if not settings.corrections.holds_groups:
        raise InputError("version 1 has no loci or groups. Leave out version, or those keywords.")
    columns = X.columns if is_labelled(X) else None
    window = groups if isinstance(groups, Mapping) and set(groups) == {"window"} else {}
    if not (window or groups is None or groups is True):
        labels = _GivenLabels(columns, {})
        return NamedGroups(labels, *_coded(groups, labels.names(np.arange(p))))
    if positions is None:
        raise InputError("loci need positions. Pass positions=(chromosomes, positions).")
    return Loci(_GivenLabels(columns, _places(positions, p)), validate(_Loci, window).window)


def _coded(groups: Any, variables: list[str]) -> tuple[Ids, list[str]]:
    """Return each variable's place among the groups' names, or -1; and those names."""
    is_numbered = is_labelled(groups) and list(groups.index) == list(range(len(variables)))
    if hasattr(groups, "items") and np.ndim(groups) < 2 and not is_numbered:
        by_name = _by_name(groups)
        if by_name.keys().isdisjoint(variables):
            raise InputError(
                f"groups names no variable of X: it has {a_few(by_name, 3) or 'none'}, and X has "
                f"{a_few(variables[:3])}. Make the names agree, or give a label for each column."
            )
        groups = [by_name.get(name) for name in variables]
    cells = np.asarray(groups, object)
    if cells.shape != (len(variables),):
        raise InputError(
            f"groups should have a label for each of X's {len(variables):,} variables, but has "
            f"shape {cells.shape}."
        )
    texts = _as_texts(cells)
    names = {name: code for code, name in enumerate(dict.fromkeys(filter(None, texts)))}
    return np.array([names.get(text, -1) for text in texts]), list(names)


def _by_name(groups: Any) -> dict[str, Any]:
    by_name: dict[str, Any] = {}
    for name, group in groups.items():
        if isinstance(group, Collection) and not isinstance(group, str):
            raise InputError(
                f"groups should give one label for each variable's name, but has several for "
                f"{name!r}. Turn it round, as in {{variable: group}}."
            )
        if str(by_name.setdefault(str(name), group)) != str(group):
            raise InputError(
                f"groups puts {name!r} in both {by_name[str(name)]!r} and {group!r}. A variable "
                "can be in only one group, so remove one, or join the two."
            )
    return by_name


def _places(positions: Any, p: int) -> dict[str, Array]:
    try:
        table = np.asarray(positions, object)
        is_pair = table.shape == (2, p) and (p != 2 or isinstance(positions, tuple))
        chromosomes, places = table if is_pair else table.T
        if table.shape not in ((2, p), (p, 2)):
            raise ValueError
        numbers = [round(float(text or 0)) for text in _as_texts(places)]
    except (OverflowError, TypeError, ValueError):
        raise InputError(
            f"positions should be (chromosomes, positions), with one of each for X's {p:,} "
            "variables, and the positions in base pairs."
        ) from None
    return {"chromosome": np.array(_as_texts(chromosomes)), "position": np.array(numbers)}


def _as_texts(cells: Array) -> list[str]:
    """With "" for a gap, and "17" for 17.0."""
    texts = (str(c).removesuffix(".0") if isinstance(c, float) else c for c in cells)
    return ["" if str(text) in GAPS else str(text) for text in texts]
