"""What a column's name suggests that it is."""

import re

_BATCH = r"batch|plate|chip|array|site|cent(er|re)|cohort"
_COVARIATE = re.compile(
    rf"[\W_]*((age|sex|gender)([\W_].*|2)?|(pc|ev)[._]?\d+|weeks"
    rf"|([a-z]+[\W_])?({_BATCH})([\W_]?(id|no|number))?)",
    re.IGNORECASE,
)
_RESPONSE = re.compile(r"y|response|outcome|trait|pheno(type)?|status|class|label", re.IGNORECASE)
_SUBJECT = re.compile(
    r"(u?subj(ect)?|patient|individual|participant|donor|person|mouse|animal|litter)([\W_]?(id|no))?",
    re.IGNORECASE,
)
_KIND_OF_ENDPOINT = re.compile(r"e?type|param(cd)?|endpoint|event[\W_]?type", re.IGNORECASE)


def usual_covariates(names: list[str]) -> list[str]:
    return list(filter(_COVARIATE.fullmatch, names))


def usual_batches(names: list[str]) -> list[str]:
    """The covariates whose numbers are codes."""
    batches = (name for name in usual_covariates(names) if re.search(_BATCH, name, re.IGNORECASE))
    return [name for name in batches if not re.match(r"[\W_]*age", name, re.IGNORECASE)]


def usual_responses(names: list[str]) -> list[str]:
    return list(filter(_RESPONSE.fullmatch, names))


def usual_subjects(names: list[str]) -> list[str]:
    return list(filter(_SUBJECT.fullmatch, names))


def kinds_of_endpoint(names: list[str]) -> list[str]:
    """As in a table with a row for each subject's death, and another for its relapse."""
    return list(filter(_KIND_OF_ENDPOINT.fullmatch, names))
