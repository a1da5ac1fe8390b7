"""Which samples and records a run analyses, with their y and covariates."""

from dataclasses import dataclass, field
from typing import NamedTuple

from trexflow.compute.arrays import Floats, Ids
from trexflow.method.mixed_model.model import Relations
from trexflow.method.mixed_model.relatives import Pairs


class RecordGroups(NamedTuple):
    """The group of each record of a dataset."""

    codes: Ids  # places in `names`, or -1 for a record in no group
    names: list[str]


class Replicates(NamedTuple):
    """The rows of a dataset that are averaged into each analysed sample."""

    rows: Ids
    subjects: Ids  # for each, the place of that sample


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
    chromosome_spellings: dict[str, str] = field(default_factory=dict)  # such as 1 for chr1

    @property
    def relations(self) -> Relations:
        return Relations(self.blocks, self.kinship)
