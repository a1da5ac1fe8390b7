"""A caller's `groups` and `positions`."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from trexflow.api.frames import as_texts, is_labelled
from trexflow.compute.arrays import Array
from trexflow.errors import InputError, a_few
from trexflow.method.spec.validation import validate
from trexflow.method.spec.versions import Version
from trexflow.problem.samples import RecordGroups
from trexflow.problem.settings import Joining


def joining_of(groups: Any, positions: Any, version: Version) -> Joining | None:
    """What `groups` says of loci. None if it has the groups' labels instead."""
    if groups is False or (groups is None and positions is None):
        return Joining(enabled=False)
    if not version.holds_groups:
        raise InputError("version 1 has no loci or groups. Leave out version, or those keywords.")
    window = groups if isinstance(groups, Mapping) and set(groups) == {"window"} else {}
    if not (window or groups is None or groups is True):
        return None
    if positions is None:
        raise InputError("loci need positions. Pass positions=(chromosomes, positions).")
    return validate(Joining, window)


def groups_of(groups: Any, variables: list[str]) -> RecordGroups:
    """Take a label for each variable, or a mapping from their names."""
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
    texts = as_texts(cells)
    names = {name: code for code, name in enumerate(dict.fromkeys(filter(None, texts)))}
    return RecordGroups(np.array([names.get(text, -1) for text in texts]), list(names))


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


def places_of(positions: Any, p: int) -> dict[str, Array]:
    """Each variable's chromosome and position."""
    try:
        table = np.asarray(positions, object)
        is_pair = table.shape == (2, p) and (p != 2 or isinstance(positions, tuple))
        chromosomes, places = table if is_pair else table.T
        if table.shape not in ((2, p), (p, 2)):
            raise ValueError
        numbers = [round(float(text or 0)) for text in as_texts(places)]
    except (OverflowError, TypeError, ValueError):
        raise InputError(
            f"positions should be (chromosomes, positions), with one of each for X's {p:,} "
            "variables, and the positions in base pairs."
        ) from None
    return {"chromosome": np.array(as_texts(chromosomes)), "position": np.array(numbers)}
