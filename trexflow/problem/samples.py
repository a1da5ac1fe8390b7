"""Which samples are analysed and why the others aren't; and then their y and covariates."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.compute.records import Matrix
from trexflow.errors import InputError
from trexflow.method.mixed_model.model import Relations
from trexflow.method.mixed_model.relatives import Pairs
from trexflow.method.summary.statistics import Statistics
from trexflow.method.variables.recoding import Recoding
from trexflow.problem.columns import Column
from trexflow.problem.log import DataLog


class RecordGroups(NamedTuple):
    """The group of each record of a dataset."""

    codes: Ids  # places in `names`, or -1 for a record in no group
    names: list[str]


class Replicates(NamedTuple):
    """The rows of a dataset that are averaged into each analysed sample."""

    rows: Ids
    subjects: Ids  # for each, the place of that sample

    def renumbered(self, numbers: Ids) -> "Replicates":
        """By new places for the samples; -1 leaves one out."""
        kept = numbers[self.subjects] >= 0
        return Replicates(self.rows[kept], numbers[self.subjects[kept]])


class Names(NamedTuple):
    """What the user calls y and the covariates. It serves the report."""

    y: list[str]  # one; or a time and an event
    classes: list[str]  # of the controls and the cases, if y is coded so
    covariates: list[str]


class Traits(NamedTuple):
    """Many responses on the same samples, each with a place of its own."""

    names: list[str]
    chromosomes: list[str]  # as their own file spells them
    starts: list[int]  # of transcription
    values: Matrix  # a record for each, with no gaps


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
    strata: Ids | None = None  # in place of blocks within which alone y varies
    recoding: Recoding | None = None
    names: Names | None = None
    traits: Traits | None = None  # in place of y
    statistics: Statistics | None = None  # likewise, for each record
    chromosome_spellings: dict[str, str] = field(default_factory=dict)  # such as 1 for chr1
    # The row of each covariate that is one number. It serves the checks, and isn't stored.
    straight: dict[str, int] = field(default_factory=dict)

    @property
    def clusters(self) -> Ids | None:
        """What says which samples aren't independent, for a test that counts them as one."""
        return self.strata if self.blocks is None else self.blocks

    @property
    def relations(self) -> Relations:
        return Relations(self.blocks, self.kinship)


NO_VALUE = "no value for"


class Roster:
    """It has an *entry* for each sample of x; or for each of its rows in y's file, if several.

    Here a column's rows are x's, by position. For files, a subclass matches them by their ids.
    """

    def __init__(self, ids: list[str], path: str, log: DataLog) -> None:
        """`path` names x in messages."""
        self.ids, self.path, self.n, self._log = ids, path, len(ids), log
        self.analysed = np.ones(self.n, bool)
        self.samples = np.arange(self.n)  # each entry's, in x

    def rows_of(self, column: Column) -> Ids:
        """For each entry, its row in the column. One that has none is left out."""
        return self.samples

    def rows_if_any(self, column: Column) -> Ids:
        """As `rows_of`, but with ABSENT for an entry that has none."""
        return self.samples

    def require_in_x(self) -> None:
        """Refuse an analysed sample that some part of x lacks."""

    def require_values(self, column: Column, missing: Array, fix: str) -> None:
        """Leave out the entries whose rows are marked as missing. `fix` is for when all are."""
        missing = missing[self.rows_of(column)]
        if missing[self.analysed].all():
            if ".xls" in Path(column.path).suffix.lower():
                fix += ". A workbook's formulas have values only once Excel has saved it"
            raise InputError(
                f"none of the {self.n:,} samples of {self.path} is left: {column.where} has no "
                f"value for any{self.losses()}. {fix}."
            )
        self.leave_out(missing, f"{NO_VALUE} {column.name}")

    def leave_out(self, samples: Array, reason: str) -> None:
        if names := [self.ids[row] for row in np.flatnonzero(samples & self.analysed)]:
            reason += " (counting each of y's rows)" if len(self.samples) > self.n else ""
            self._log.leave_out("sample", reason, names, len(names))
        self.analysed &= ~samples
        if not self.analysed.any():
            raise InputError(
                f"none of the {self.n:,} samples of {self.path} is left{self.losses()}. Check "
                f"that the {self._log.fix('files', 'arguments')} belong together."
            )

    def losses(self) -> str:
        losses = [f"{row['count']:,} {row['reason']}" for row in self._log.exclusions.values()]
        return f" (already left out: {'; '.join(losses)})" if losses else ""
