"""The files of a folder of components, which may have families beside them."""

from typing import Any

import numpy as np

from trexflow.method.mixed_model.low_rank import Components
from trexflow.method.mixed_model.relatives import Pairs, Relatives, Stack
from trexflow.store.files.folders import Draft, Folder
from trexflow.workflow.data.samples.samples import read_table

_VECTORS, _PAIRS, _MEMBERS, _BLOCKS, _ANCESTRY = "vectors", "pairs", "members", "blocks", "ancestry"


def seal(draft: Draft, components: Components, relatives: Relatives | None) -> str:
    series: dict[str, dict[str, Any]] = {
        _VECTORS: {"eigenvalue": components.values, "values": components.vectors}
    }
    facts: dict[str, Any] = {"rest": components.rest, "variables": components.variables}
    if relatives:
        blocks = [stack.relationships.ravel() for stack in relatives.stacks]
        series[_PAIRS], series[_MEMBERS] = relatives.pairs._asdict(), {"values": relatives.members}
        series[_BLOCKS] = {"values": np.concatenate([[], *blocks])}
        series[_ANCESTRY] = {"values": relatives.ancestry.ravel()}
        facts["families"] = [stack.members.shape for stack in relatives.stacks]
        facts["alone"] = relatives.alone
    for name, columns in series.items():
        draft.recover(name, 0)
        draft.write(name, 0, columns)
    return draft.seal(list(series), facts)


def read_components(folder: Folder, most: int | None = None) -> Components:
    file = folder.open(_VECTORS)
    vectors, values = (file.array(name)[:most].copy() for name in ("values", "eigenvalue"))
    return Components(vectors, values, folder.facts["rest"], folder.facts["variables"])


def read_relatives(folder: Folder, n: int) -> Relatives | None:
    if "families" not in folder.facts:
        return None
    members, blocks, ancestry = (
        folder.open(name).array("values").copy() for name in (_MEMBERS, _BLOCKS, _ANCESTRY)
    )
    stacks = []
    for count, size in folder.facts["families"]:
        own, members = np.split(members, [count * size])
        entries, blocks = np.split(blocks, [count * size * size])
        stacks.append(Stack(own.reshape(count, size), entries.reshape(count, size, size)))
    pairs = read_table(folder, _PAIRS, Pairs)
    return Relatives(pairs, stacks, folder.facts["alone"], ancestry.reshape(-1, n))
