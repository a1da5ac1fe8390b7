"""Which samples and variables of x a config analyses. It needs only x's labels."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from trexflow.method.spec.versions import Version
from trexflow.problem.log import DataLog
from trexflow.problem.samples import Samples
from trexflow.store.files.datasets import Labelled
from trexflow.workflow.config.keys import Config, Data
from trexflow.workflow.data.samples.join import SampleJoin
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.outline import Unknown
from trexflow.workflow.data.summaries.matching import open_summary
from trexflow.workflow.data.variables.filters import VariableFilter
from trexflow.workflow.data.variables.groups import groups_of


def join_and_filter(
    x: Labelled, data: Data, version: Version, cache: FileCache, needs_y: bool, log: DataLog
) -> Samples:
    samples = SampleJoin(x, data, version, cache, log).samples(needs_y)
    listed, chosen = VariableFilter(x, data, samples.taken, cache, log).runs()
    groups = groups_of(x, data, samples.taken, cache, log)
    return replace(samples, listed=listed, chosen=chosen, groups=groups)


def dry_run(
    x: Labelled, config: Config, cache: FileCache, needs_y: bool, log: DataLog
) -> int | None:
    """Join as far as x allows, and store nothing.

    Returns how many variables lists and regions leave; None if there are none, or it is unknown.
    """
    if config.data.summary:
        log.add(*open_summary(config.data, log).notes)
    with suppress(Unknown):
        samples = join_and_filter(x, config.data, config.selector.method, cache, needs_y, log)
        if samples.chosen is not None:
            return int(np.diff(samples.chosen).sum())
    return None
