"""The selector's settings: everything, besides the data, that decides a result."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from trexflow.compute.budget import MB, Budget, available_cores
from trexflow.method.spec import constants
from trexflow.method.spec.solver_kinds import SOLVER_KINDS, SolverKind
from trexflow.method.spec.versions import NEWEST, VERSIONS, Version

MAX_EXPERIMENTS = 1000  # far beyond any use, so more is likely a slip
MAX_DUMMY_FACTOR = 1_000_000  # likewise


def _as_number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("should be a number")
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str):  # 5e6, which YAML 1.1 takes for text
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
        example = " such as 0.05" if {"%", ","} & set(value) else ""
        raise ValueError(f"should be a number{example}")
    return value


Whole = Annotated[int, BeforeValidator(_as_number)]
Count = Annotated[Whole, Field(ge=1, le=10**12)]
Number = Annotated[float, BeforeValidator(_as_number), Field(allow_inf_nan=False)]


def _as_base_pairs(value: Any) -> Any:
    size = re.fullmatch(r"(\d[\d,_]*(?:\.\d+)?) ?(bp|kb|mb)", str(value).strip().lower())
    if not size:
        return _as_number(value)
    return round(float(re.sub("[,_]", "", size[1])) * {"bp": 1, "kb": 1e3, "mb": 1e6}[size[2]])


Window = Annotated[int, BeforeValidator(_as_base_pairs), Field(ge=0, le=10**12)]


def _check_fdr(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError("should lie strictly between 0 and 1, such as 0.1 for 10%")
    return value


Target = Annotated[Number, AfterValidator(_check_fdr)]


def _one_of(names: Collection[str], quoted: bool = False) -> AfterValidator:
    def check(name: str) -> str:
        if name not in names:
            *others, last = map(repr, names)
            listed = f"{', '.join(others)} or {last}" if quoted else f"one of {', '.join(names)}"
            raise ValueError(f"should be {listed}")
        return name

    return AfterValidator(check)


def _as_dummy_factor(value: Any) -> Any:
    try:
        if value == "auto" or _as_number(value) in range(1, MAX_DUMMY_FACTOR + 1):
            return _as_number(value) if value != "auto" else value
    except ValueError:
        pass
    raise ValueError(f"should be auto or a whole number from 1 to {MAX_DUMMY_FACTOR:,}")


class Section(BaseModel):
    """A group of settings in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Selector(Section):
    """The settings of the T-Rex selector, which `select` describes one by one."""

    fdr: Target = 0.1
    experiments: Annotated[Whole, Field(ge=2, le=MAX_EXPERIMENTS)] = 20
    dummies: Annotated[str, _one_of(("s1", "s2", "iid", "lazy"))] = "s1"
    dummy_factor: Annotated[int | Literal["auto"], BeforeValidator(_as_dummy_factor)] = "auto"
    max_dummy_factor: Annotated[Whole, Field(ge=1, le=1000)] = 10
    max_t: Count | None = None
    patience: Count | None = 20
    solver: Annotated[str, _one_of(SOLVER_KINDS, quoted=True)] = "lar"
    dependence: Literal["none", "ar1", "equi", "neighbours", "tree"] = "none"
    correlation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    screen: bool = False
    seed: Annotated[Whole, Field(ge=0, lt=2**64)] = 0
    version: Annotated[Whole, Field(ge=1, le=NEWEST)] = NEWEST

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.screen and self.dummy_factor not in ("auto", 1):
            raise ValueError("screen fixes L = p, so remove dummy_factor or screen")
        if self.dependence != "none" and not self.solver_kind.takes_dependence_rules:
            raise ValueError(
                "a dependence rule discounts correlated variables that enter together, which "
                f"under solver: {self.solver} they don't. Remove dependence, or use solver: lar"
            )
        return self

    @property
    def solver_kind(self) -> SolverKind:
        return SOLVER_KINDS[self.solver]

    @property
    def method(self) -> Version:
        if self.solver_kind.is_robust:
            return VERSIONS[self.version]
        return replace(VERSIONS[self.version], has_logistic_residuals=False)  # as published

    @property
    def factor_for_few_causes(self) -> int | None:
        """L/p in the search for few causes, or None if these settings make no such search."""
        is_free = self.dummy_factor == "auto" and not self.screen
        if not (is_free and self.method.looks_for_few_causes):
            return None
        if not self.solver_kind.shares_one_path:  # the published selector stays as it is
            return None
        factor = math.ceil(self.method.dummies_per_cause / self.fdr - 1e-9)
        return min(max(factor, self.max_dummy_factor + 1), constants.MOST_FACTOR_FOR_FEW)

    @property
    def dummy_factors(self) -> range:
        """The multiples of p that the calibration of L may try."""
        if self.screen:
            return range(1, 2)
        if self.dummy_factor == "auto":
            return range(1, self.max_dummy_factor + 1)
        return range(self.dummy_factor, self.dummy_factor + 1)


def _as_relatedness(value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "loco":
        return "loco"
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError("should be true, false or loco") from None


class Structure(Section):
    """How to allow for ancestry and relatives."""

    pcs: Annotated[Whole, Field(ge=0, le=200)] = 0
    relatedness: Annotated[bool | Literal["loco"], BeforeValidator(_as_relatedness)] = False
    relatedness_rank: Annotated[Whole, Field(ge=1, le=5000)] | None = None

    @model_validator(mode="after")
    def _rank_has_a_use(self) -> Self:
        if self.relatedness_rank and not self.relatedness:
            raise ValueError("relatedness_rank is for the mixed model, so set relatedness: true")
        return self

    @property
    def needs_components(self) -> bool:
        return bool(self.pcs or self.relatedness)

    def fault_with(self, selector: Selector) -> str | None:
        """Return why these settings can't run with the selector's, if they can't."""
        if self.relatedness != "loco":
            return None
        if not selector.method.splits_a_genome:
            return f"data.relatedness: loco needs selector.version: {NEWEST}. Set that"
        if not selector.solver_kind.shares_one_path:
            return "data.relatedness: loco needs selector.solver: greedy. Set that"
        return None


def _as_bytes(value: Any) -> int:
    size = re.fullmatch(r"([\d_.e+]+)\s*(?:([kmgt])(i?))?b?", str(value).strip().lower())
    try:
        if size:
            power = " kmgt".index(size[2] or " ")
            count = int(float(size[1]) * (1024 if size[3] else 1000) ** power)
            if count >= MB:
                return count
    except (ValueError, OverflowError):
        pass
    raise ValueError("should be a size of at least 1MB, such as 500MB or 4GB")


class Compute(Section):
    """The resources to use. They never change a result."""

    threads: Annotated[Whole, Field(ge=1, le=4096)] | None = None
    memory: Annotated[int, BeforeValidator(_as_bytes)] = 1000 * MB
    scheduler: str | None = None

    @property
    def budget(self) -> Budget:
        return Budget(self.memory, self.threads or available_cores())
