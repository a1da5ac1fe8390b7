"""Many traits' values as they are analysed: transformed, and with their gaps filled."""

from collections.abc import Iterable, Iterator

import numpy as np

from trexflow.errors import InputError, a_few, counted
from trexflow.method.spec import constants
from trexflow.problem.columns import NINES, codes_in, codes_warning
from trexflow.problem.labels import normal_scores
from trexflow.problem.log import DataLog
from trexflow.readers.traits import Trait

_TRANSFORMED = {"rank": "the normal scores of its ranks", "log": "its natural logarithm"}


def coded_traits(traits: Iterable[Trait], transform: str | None, log: DataLog) -> Iterator[Trait]:
    """All share their samples, so a gap gets its trait's mean. A trait with no value is all 0."""
    gaps, gappy, coded = list[int](), list[str](), dict[float, str]()
    for trait in traits:
        is_known = ~np.isnan(trait.values)
        known = trait.values[is_known]
        if -known.min(initial=0) in NINES:
            coded |= {code: trait.name for code in codes_in(known) if code not in coded}
        if transform == "log" and known.min(initial=1) <= 0:
            raise InputError(
                f"{trait.place}: {known.min():g} has no logarithm. Write NA if it means missing, "
                "add a constant to the traits, or set data.y.transform: rank."
            )
        if transform and len(known):
            known = np.log(known) if transform == "log" else normal_scores(known)
        values = np.full(len(is_known), known[0] + np.mean(known - known[0]) if len(known) else 0.0)
        values[is_known] = known
        if 0 < len(known) < len(values):
            gaps.append(len(values) - len(known))
            gappy += [trait.name] * (gaps[-1] > constants.MANY_GAPS * len(values))
        yield trait._replace(values=values)
    if transform:
        log.note(f"Each trait is analysed as {_TRANSFORMED[transform]}.")
    if gaps:
        amount = f"{counted(sum(gaps), 'missing value')} in {counted(len(gaps), 'trait')}"
        log.note(f"Each of {amount} was given its trait's mean.")
    if gappy:
        log.warn(
            f"Over a tenth of the values are missing in {counted(len(gappy), 'trait')}: "
            f"{a_few(gappy)}. Their effects come out too small, by about the share that is missing."
        )
    if coded:
        log.warn(codes_warning(sorted(coded), f"The trait {next(iter(coded.values()))}", log))
