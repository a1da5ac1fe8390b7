"""The keys for summary statistics beside a panel."""

from trexflow.errors import InputError
from trexflow.problem.log import DataLog
from trexflow.readers.summaries.statistics import NoSampleSize
from trexflow.workflow.data.sources.inputs import list_inputs
from trexflow.workflow.data.sources.outline import OutlinedX
from trexflow.workflow.data.summaries.matching import open_summary
from trexflow.workflow.recommending.draft import Draft


def choose_for_summaries(draft: Draft, path: str, n: str | None, x: OutlinedX) -> None:
    if not x.genotypes:
        raise InputError(f"{path} has summary statistics, so --x should be a panel's genotypes.")
    keys = {"file": path} | ({"n": int(n) if n.isdecimal() else n} if n else {})
    draft.choose("data.summary", keys, "")
    list_inputs(data := draft.config().data)
    try:
        file = open_summary(data, DataLog())
    except NoSampleSize:
        raise InputError(f"{path} doesn't say how many samples the study had. Add --n.") from None
    next(file.pieces())()
    by = "position" if file.has_positions else "name"
    reason = f"{file.format.name}: effects of {file.columns['effect_allele']}, matched by {by}"
    draft.choose("data.summary", keys, reason)
    draft.warn(*(str(note) for note in file.notes if note.is_warning))
