"""What a column's name suggests that it is."""

import re

_COVARIATE = re.compile(
    r"(age|sex|gender)([\W_].*|2)?|(pc|ev)[._]?\d+|batch|plate|chip|array|site|cent(er|re)|cohort|weeks",
    re.IGNORECASE,
)
_TIME = re.compile(r"(time|months?|days|years|follow.?up|surv(ival)?)(?![a-z])", re.IGNORECASE)
_EVENT = re.compile(
    r"(event|status|died|dead|death|relapse|fustat|cens(or(ed|ing)?)?|cnsr|alive)(?![a-z])",
    re.IGNORECASE,
)
_RESPONSE = re.compile(r"y|response|outcome|trait|pheno(type)?|status|class|label", re.IGNORECASE)


def usual_covariates(names: list[str]) -> list[str]:
    return [name for name in names if _COVARIATE.fullmatch(name)]


def usual_responses(names: list[str]) -> list[str]:
    return [name for name in names if _RESPONSE.fullmatch(name)]


def time_and_event(names: list[str]) -> dict[str, str] | None:
    """The first pair that is named alike, as OS_MONTHS and OS_STATUS are; or else the first."""
    times = [name for name in names if _TIME.search(name) and not _COVARIATE.fullmatch(name)]
    events = [name for name in names if _EVENT.search(name) and name not in times]
    pairs = [(time, event) for time in times for event in events]
    alike = [(t, e) for t, e in pairs if _TIME.sub("", t).lower() == _EVENT.sub("", e).lower()]
    return dict(zip(("time", "event"), (alike or pairs)[0], strict=True)) if pairs else None
