"""What a config may say. docs/config.md describes each key."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from trexflow.method.matrix.space import MIN_DIMENSION
from trexflow.method.settings import Compute, Count, Number, Section, Selector, Structure, Whole
from trexflow.method.validation import validate

MOST_SAMPLES = 10_000_000
MOST_TRIALS = 1_000_000


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, os.PathLike) or type(value) is int else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_file_section(value: Any) -> Any:
    if isinstance(value, list):
        raise ValueError("should be a file, or keys such as {column: y} or {columns: [sex, age]}")
    return {"file": value} if isinstance(value, str | os.PathLike) else value


def _check_printable(text: str) -> str:
    if not text or "\0" in text:
        raise ValueError("should be a name")
    return text


def _check_enough_samples(n: int) -> int:
    if n <= MIN_DIMENSION:
        raise ValueError(f"should be at least {MIN_DIMENSION + 1}, or there are too few samples")
    return n


Text = Annotated[str, BeforeValidator(_as_text), AfterValidator(_check_printable)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]


class ResponseSource(Section):
    file: Text | None = None  # None for a column of x
    column: Text | None = None
    sheet: Text | None = None
    transform: Literal["rank", "log"] | None = None


class CovariateSource(Section):
    file: Text | None = None
    columns: Texts = ()  # all of them, if none is named
    categorical: Texts = ()
    sheet: Text | None = None

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.file or self.columns or self.categorical):
            raise ValueError("give a file, or the columns of x that are covariates")
        return self


class Filter(Section):
    maf: Annotated[Number, Field(ge=0, le=0.5)] | None = None
    missing: Annotated[Number, Field(ge=0, le=1)] | None = None
    mac: Annotated[Number, Field(ge=0)] | None = None


class Prune(Section):
    r: Annotated[Number, Field(gt=0, le=1)] = 0.7
    window: Annotated[Whole, Field(ge=1, le=10_000)] = 200


class Simulate(Section):
    n: Annotated[Whole, Field(le=MOST_SAMPLES), AfterValidator(_check_enough_samples)] = 300
    p: Annotated[Whole, Field(ge=1, le=10**9)] = 2000
    active: Annotated[Whole, Field(ge=0, le=100_000)] = 10
    snr: Annotated[Number, Field(gt=0)] = 1.0
    seed: Annotated[Whole, Field(ge=0)] = 1

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.active > self.p:
            raise ValueError(f"active ({self.active}) can't exceed p ({self.p}). Lower it")
        return self


class Data(Structure):
    x: Texts = ()
    y: Annotated[ResponseSource | None, BeforeValidator(_as_file_section)] = None
    covariates: Annotated[CovariateSource | None, BeforeValidator(_as_file_section)] = None
    id: Text | None = None
    variables: Literal["columns", "rows"] = "columns"
    exclude: Texts = ()
    header: bool | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Text | None = None
    missing: Literal["error", "mean"] | None = None
    filter: Filter | None = None
    prune: Prune | None = None
    simulate: Simulate | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.simulate and (self.x or self.y or self.covariates):
            raise ValueError("simulate makes x and y itself, so remove it or the files")
        if not self.simulate and not self.x:
            raise ValueError("add x, the file with the variables, or simulate")
        if len(set(self.x)) < len(self.x):
            raise ValueError("x names a file twice. Remove one")
        return self

    def anchored(self, folder: Path) -> Self:
        """With absolute paths. A y or covariate file that is x itself is no separate file."""

        def absolute(name: str) -> str:
            return os.path.abspath(folder / os.path.expanduser(name))

        x = tuple(map(absolute, self.x))
        changes: dict[str, Any] = {"x": x}
        for role, source in (("y", self.y), ("covariates", self.covariates)):
            if source and source.file:
                file = absolute(source.file)
                is_x = os.path.realpath(file) in map(os.path.realpath, x)
                changes[role] = source.model_copy(update={"file": None if is_x else file})
        return self.model_copy(update=changes)

    @property
    def named_in_x(self) -> tuple[str, ...]:
        """The columns of x that aren't variables."""
        names = list(self.exclude)
        if self.y and self.y.column and not self.y.file:
            names.append(self.y.column)
        if self.covariates and not self.covariates.file:
            names += self.covariates.columns + self.covariates.categorical
        return tuple(names)


class Study(Section):
    trials: Annotated[Count, Field(le=MOST_TRIALS)] = 1
    grid: dict[str, Annotated[list[Any], BeforeValidator(_as_list), Field(min_length=1)]] = {}
    responses: Texts = ()
    measure: Literal["selection", "resources", "dummies"] = "selection"


class Check(Section):
    trials: Annotated[Whole, Field(ge=2, le=MOST_TRIALS)] = 50
    active: Annotated[Whole, Field(ge=1, le=100_000)] = 10
    snr: Annotated[Number, Field(gt=0)] = 1.0
    background: Annotated[Number, Field(ge=0, lt=1)] = 0.4
    version: Annotated[Whole, Field(ge=1, le=2)] = 2


class Config(Section):
    name: Text | None = None
    data: Data
    selector: Selector = Field(default_factory=Selector)
    compute: Compute = Field(default_factory=Compute)
    study: Study | None = None
    check: Check | None = None

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


def stored_config(values: Mapping[str, Any]) -> Config:
    """A run's config. A key that it lacks means what it did when the run was made."""
    check = values.get("check")
    return validate(Config, {**values, "check": check and {"version": 1} | check})
