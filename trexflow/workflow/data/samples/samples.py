"""Which samples and records a run analyses, with their y and covariates."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.method.mixed_model.model import Relations
from trexflow.method.mixed_model.relatives import Pairs
from trexflow.store.files.folders import Draft, Folder

_SERIES, _GROUPS, _GROUP_NAMES = "samples", "groups", "names"


class RecordGroups(NamedTuple):
    """The group of each record of a dataset."""

    codes: Ids  # places in `names`, or -1 for a record in no group
    names: list[str]


class Replicates(NamedTuple):
    """The rows of a dataset that are averaged into each analysed sample."""

    rows: Ids
    subjects: Ids  # for each, the place of that sample


# The fields that have a file of their own, unless they are None.
_ARRAYS = ("listed", "chosen", "blocks")
_TABLES: dict[str, Any] = {"kinship": Pairs, "replicates": Replicates}


@dataclass(frozen=True)
class Samples:
    rows: Ids  # in the dataset; for replicates, the first of each subject
    y: Floats
    covariates: Floats | None = None  # one a row
    taken: list[int] = field(default_factory=list)  # records of the dataset that aren't variables
    true_variables: list[int] | None = None  # known only for simulated data
    # Runs of records, as starts and stops; None for all that aren't taken.
    listed: Ids | None = None  # by filter.extract and filter.exclude
    chosen: Ids | None = None  # by those and filter.regions
    groups: RecordGroups | None = None
    blocks: Ids | None = None  # each one's, numbered from 0
    kinship: Pairs | None = None  # from the user's file, by places among `rows`
    replicates: Replicates | None = None

    @property
    def ties(self) -> Relations:
        return Relations(self.blocks, self.kinship)

    def seal(self, draft: Draft) -> str:
        columns: dict[str, Array] = {"row": self.rows, "y": self.y}
        if self.covariates is not None:
            columns["covariates"] = self.covariates.T
        series: dict[str, dict[str, Any]] = {_SERIES: columns}
        for name in _TABLES:
            if table := getattr(self, name):
                series[name] = table._asdict()
        for name in _ARRAYS:
            if getattr(self, name) is not None:
                series[name] = {"values": getattr(self, name)}
        if self.groups:
            series[_GROUPS] = {"values": self.groups.codes}
            series[_GROUP_NAMES] = {"name": self.groups.names}
        for name, content in series.items():
            draft.recover(name, 0)
            draft.write(name, 0, content)
        facts = {"taken": self.taken, "true_variables": self.true_variables}
        return draft.seal(list(series), facts | {"has_covariates": self.covariates is not None})

    @classmethod
    def read(cls, folder: Folder) -> "Samples":
        file, facts = folder.open(_SERIES), folder.facts
        covariates = file.array("covariates").T.copy() if facts["has_covariates"] else None
        rows, y = file.array("row").copy(), file.array("y").copy()
        more: dict[str, Any] = {}
        for name in folder.series.keys() & _ARRAYS:
            more[name] = folder.open(name).array("values").copy()
        for name in folder.series.keys() & _TABLES:
            more[name] = read_table(folder, name, _TABLES[name])
        samples = cls(rows, y, covariates, facts["taken"], facts["true_variables"], **more)
        if _GROUPS not in folder.series:
            return samples
        codes, names = folder.open(_GROUPS).array("values"), folder.open(_GROUP_NAMES).lists()
        return replace(samples, groups=RecordGroups(codes.copy(), names["name"]))


def read_table(folder: Folder, series: str, kind: Any) -> Any:
    """Read a NamedTuple of arrays, which was written with a column for each field."""
    file = folder.open(series)
    return kind(*(file.array(name).copy() for name in kind._fields))
