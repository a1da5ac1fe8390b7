"""Stored runs from Python, and the steps that the command line shares with them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from trexflow.errors import InputError, warn
from trexflow.method.results.result import (
    Group,
    Member,
    Result,
    SelectedVariable,
    Signal,
    to_warn_of,
)
from trexflow.notes import Note
from trexflow.store.cleanup import remove_runs
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store, locate
from trexflow.workflow.config.keys import Check, Config
from trexflow.workflow.config.loading import config_from, load_config
from trexflow.workflow.data.importer import Importer
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.inputs import Input, list_inputs
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.documents import describe
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs import scheduler
from trexflow.workflow.runs.plan import make_plan, require_room
from trexflow.workflow.runs.selection import select
from trexflow.workflow.studies.check import check
from trexflow.workflow.studies.preflight import checked_study
from trexflow.workflow.studies.study import study

PathLike = str | os.PathLike[str]


def run(
    config: PathLike | Mapping[str, Any],
    *,
    store: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Result:
    """Run a config, as `trexflow run` does. The run is stored, and can be resumed and verified.

    Parameters
    ----------
    config : path or dict
        A YAML file, or a dict of the same keys whose relative paths start from the working folder.
    store : path, optional
        The store's folder. By default it is $TREXFLOW_STORE, or else .trexflow.
    overrides : dict, optional
        Values that replace the config's, such as {"selector.fdr": 0.05}.

    Returns
    -------
    Result
        With its `run_id`, by which the command line can show, verify or export it.

    Raises
    ------
    InputError
        If the config or the data is at fault. The message says what to change.
    DamageError
        If something in the store is not what was written.

    Warns
    -----
    TrexflowWarning
        For each of the result's `warnings`, and with what to try if nothing is selected.
    """
    if isinstance(config, Mapping):
        run_id = start("run", config_from(config, overrides), None, store, Reporter())
    else:
        run_id = start("run", load_config(config, overrides), config, store, Reporter())
    with Store(store) as opened:
        return _result(opened, run_id)


def resume(
    run_id: str, *, store: PathLike | None = None, overrides: Mapping[str, Any] | None = None
) -> Result:
    """Bring a run to its end, or fetch the result of a finished one.

    Parameters
    ----------
    run_id : str
        The run's id, the start of it, or "last".
    store : path, optional
        The store's folder. By default it is $TREXFLOW_STORE, or else .trexflow.
    overrides : dict, optional
        New values for `compute` keys, such as {"compute.memory": "4GB"}. No others can change.

    Returns
    -------
    Result
        As `run` returns it, with the same errors and warnings.
    """
    with Store(store) as opened:
        if (kind := opened.ledger.run(run_id)["kind"]) != "run":
            raise InputError(f"{run_id} is a {kind}. Resume it with `trexflow resume {run_id}`.")
        return _result(opened, finish(opened, run_id, overrides or {}, Reporter()))


def finish(
    store: Store,
    reference: str,
    changes: Mapping[str, Any],
    reporter: Reporter,
    cache: FileCache | None = None,
) -> str:
    """Bring a run of any kind to its end, and return its id."""
    work = {"run": select, "check": check, "study": study}
    return scheduler.resume(store, reference, changes, reporter, work, cache or FileCache())


def start(
    kind: str,
    config: Config,
    config_path: PathLike | None,
    store: PathLike | None,
    reporter: Reporter,
) -> str:
    """Check the config, create a run of this kind and bring it to its end. Returns its id."""
    if kind == "check" and config.check is None:
        config = config.model_copy(update={"check": Check()})
    cache, path = FileCache(), os.path.abspath(config_path) if config_path else None
    warnings: list[Note] = []
    if kind == "study":
        config, inputs, warnings = checked_study(config, str(path), cache)
        for warning in warnings:
            reporter.tell(warning)
    else:
        if config.study and kind == "run":
            reporter.note("The config's study section is ignored; `trexflow study` runs it.")
        inputs = checked_inputs(config, locate(store), reporter, cache, needs_y=kind == "run")
    with Store(store, create=True) as opened:
        _point_to_twins(scheduler.unfinished_twins(opened, kind, config), reporter)
        run_id = scheduler.create(opened, kind, config, path, inputs, warnings)
        try:
            return finish(opened, run_id, {}, reporter, cache)
        except InputError:
            # The input has to change, so the run could never be resumed; and it holds no work.
            if not any(opened.ledger.rows(t, run_id) for t in (schema.checkpoints, schema.trials)):
                remove_runs(opened, [opened.ledger.run(run_id)])
            raise


def checked_inputs(
    config: Config,
    store: Path,
    reporter: Reporter,
    cache: FileCache,
    needs_y: bool,
    force: bool = False,
) -> list[Input]:
    """The config's files, once it is clear that they can be read and that the disk has room."""
    inputs = list_inputs(config.data)
    estimate = make_plan(config, inputs, store, cache, needs_y, force, before_a_run=True)
    require_room(estimate.disk_bytes, store)
    for suggestion in estimate.suggestions:
        reporter.note(f"Tip: {suggestion}")
    return inputs


def import_data(config: Config, store: PathLike | None, reporter: Reporter, force: bool) -> Row:
    """Import a config's data with no run. Returns the digests, n and p."""
    cache = FileCache()
    inputs = checked_inputs(config, locate(store), reporter, cache, needs_y=False, force=force)
    with Store(store, create=True) as opened:
        budget, version = config.compute.budget, config.selector.method
        importer = Importer(
            opened.catalogue, config.data, version, inputs, budget, reporter, cache, force=force
        )
        with importer.held(needs_y=config.data.y is not None) as digests:
            prepared = StoredData.open(opened.catalogue, digests)
            return digests | {"n": prepared.raw.space.n, "p": prepared.variables.p}


def _point_to_twins(twins: Iterable[tuple[str, str]], reporter: Reporter) -> None:
    for run_id, status in list(twins)[:3]:
        if status == "running":
            reporter.warn(f"Run {run_id} of this config is still running. Starting another.")
        else:
            reporter.warn(
                f"Run {run_id} of this config is unfinished ({status}). This starts a new one; "
                f"`trexflow resume {run_id}` would continue that one."
            )


def _result(store: Store, run_id: str) -> Result:
    document, (row,) = describe(store, run_id), store.ledger.rows(schema.results, run_id)
    variables = [
        _build(SelectedVariable, each, stands_for=each["stands_for_indices"])
        for each in document["selected"]
    ]
    signals = document["signals"] and list(map(_signal, document["signals"]))
    given = {"variables": variables, "signals": signals, "warnings": tuple(document["warnings"])}
    given["groups"] = document["groups"] and [_build(Group, each) for each in document["groups"]]
    result: Result = _build(Result, document, fdp_hat=np.array(row["fdp_hat"]), **given)
    how = 'overrides={{"selector.fdr": {fdr:g}}}'
    warn(to_warn_of(result, document["config"]["selector"], how), depth=2)
    return result


def _signal(document: Row) -> Signal:
    signal: Signal = _build(
        Signal, document, members=[_build(Member, m) for m in document["members"]]
    )
    return signal.with_estimates({key: document[key] for key in document if "_ratio" in key})


def _build(kind: Any, document: Row, **given: Any) -> Any:
    """A dataclass from the document's fields of the same names."""
    return kind(
        **{f.name: document.get(f.name) for f in fields(kind) if f.name not in given} | given
    )
