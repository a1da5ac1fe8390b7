"""The keys that say how x is analysed. A config's `data` and the keywords of `select` have them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from trexflow.errors import did_you_mean
from trexflow.method.spec.settings import Number, Section, Structure, Whole, Window
from trexflow.method.spec.versions import Version
from trexflow.method.variables.summaries import Cleaning
from trexflow.method.variables.transforms import TRANSFORMS

MinorFrequency = Annotated[Number, Field(ge=0, le=0.5)]
MinorCount = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Filling = Literal["error", "mean", "minimum"]
AS_IT_IS = "none"  # the transform that says that x is meant as it is


class Limits(Section):
    """What a variable must reach to be analysed."""

    maf: MinorFrequency | None = None
    missing: Share | None = None
    mac: MinorCount | None = None
    info: Share | None = None
    detected: Share | None = None


class Prune(Section):
    r: Annotated[Number, Field(gt=0, le=1)] = 0.7
    window: Annotated[Whole, Field(ge=1, le=10_000)] = 200


class Joining(Section):
    """Whether signals are joined into loci or groups, and how near those of a locus must be."""

    window: Window | None = None
    enabled: bool = True


def _as_curves(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if str(value).lower() in ("true", "false"):  # a config's values come as text
        return str(value).lower() == "true"
    names = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(name, str | int) for name in names):
        raise ValueError("should be true, or the names of covariates")
    return tuple(map(str, names))


def _as_transform(name: str) -> str:
    if name not in (names := [*TRANSFORMS, AS_IT_IS]):
        raise ValueError(f"should be one of {', '.join(names)}.{did_you_mean(name, names)}")
    return name


def _as_names(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value or ()


class Remedies(Section):
    """For what would join y to variables that don't matter."""

    odd_samples: Literal["drop", "keep"] | None = None  # by default they are kept, with a warning
    curves: Annotated[bool | tuple[str, ...] | None, BeforeValidator(_as_curves)] = None
    transform: Annotated[str, AfterValidator(_as_transform)] | None = None
    adjust_for: Annotated[tuple[Literal["depth", "gaps"], ...], BeforeValidator(_as_names)] = ()

    @property
    def changes_x(self) -> bool:
        return self.transform not in (None, AS_IT_IS)


class Analysis(Structure, Remedies):
    species: str | None = None
    missing: Filling | None = None  # by default, "mean" for genotypes alone
    filter: Limits | None = None
    prune: Prune | None = None
    groups: Joining | None = None

    def cleaning(self, genotypes: bool) -> Cleaning:
        impute = genotypes if self.missing is None else self.missing != "error"
        limits = self.filter or Limits()
        return Cleaning(
            impute, limits.maf, limits.missing, limits.mac, limits.info, limits.detected
        )

    def follows_linkage(self, version: Version) -> bool:
        """Whether loci follow the data's LD. A window of the user's is taken as it stands."""
        return version.follows_linkage and (self.groups is None or self.groups.window is None)

    def window(self, version: Version) -> int:
        given = self.groups.window if self.groups else None
        return version.window if given is None else given
