"""Starting and resuming runs. A new run is created and then resumed: there is one code path."""

import secrets
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from trexflow.compute.streams import fingerprint
from trexflow.errors import DamageError, InputError, TrexflowError
from trexflow.method.spec.validation import SettingError, validate
from trexflow.notes import Note
from trexflow.store.files.catalogue import DATASETS
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import Attempt, refuse_if_live, status_of
from trexflow.store.store import Store
from trexflow.workflow.config.keys import Config, stored_config
from trexflow.workflow.config.loading import with_changes
from trexflow.workflow.data.importer import COLUMN_OF_SHELF
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.inputs import Input
from trexflow.workflow.messages import DATA_WARNING, Reporter, as_event, note_of
from trexflow.workflow.runs.job import Job, software
from trexflow.workflow.runs.recorder import open_checkpoint


def create(
    store: Store,
    kind: str,
    config: Config,
    config_path: str | None,
    inputs: Iterable[Input],
    warnings: Iterable[Note],
) -> str:
    store.sign()
    run_id = secrets.token_hex(6)
    with store.ledger.transaction(run_id) as transaction:
        row = _new_run(kind, config, transaction.now) | {"config_path": config_path}
        transaction.insert(schema.runs, [row])
        transaction.insert(schema.inputs, (file._asdict() for file in inputs))
        event = {"attempt": 0, "at": transaction.now}
        events = (event | {"number": i} | as_event(note) for i, note in enumerate(warnings, 1))
        transaction.insert(schema.events, events)
    return run_id


def _new_run(kind: str, config: Config, now: str) -> Row:
    return {
        "kind": kind,
        "name": config.name or kind,
        "status": "interrupted",  # until somebody takes it up
        "created_at": now,
        "config": config.as_json(),
        "fingerprint": fingerprint(),
        "attempt": 0,
        "salt": secrets.token_hex(16),
    }


def create_at_target(
    store: Store, reference: str, fdr: float | str, changes: Mapping[str, Any]
) -> str:
    """A run like an earlier one but for its target, which will reuse its data and experiments."""
    run_id = secrets.token_hex(6)
    with store.catalogue.lock():
        parent = store.ledger.run(reference)
        if parent["kind"] != "run" or not parent["prepared"]:
            state = f"is a {parent['kind']}" if parent["kind"] != "run" else "has no data yet"
            raise InputError(
                f"{parent['run_id']} {state}. Reselect from a run that has experiments."
            )
        require_data(parent, "`reselect`")
        store.ledger.sealed_tables(parent["run_id"])  # or the new run would vouch for the edit
        _require_own_store(store, parent)
        values = with_changes(_config_with(parent, changes).as_json(), {"selector.fdr": fdr})
        config = validate(Config, values)
        tables = (schema.inputs, schema.holdings, schema.exclusions)
        copied = {table: store.ledger.rows(table, parent["run_id"]) for table in tables}
        warnings = store.ledger.rows(schema.events, parent["run_id"], kind=DATA_WARNING)
        copied[schema.events] = [row | as_event(note_of(row)) | {"attempt": 0} for row in warnings]
        shared = ("config_path", *COLUMN_OF_SHELF.values(), "fingerprint", "n", "p")
        with store.ledger.transaction(run_id) as transaction:
            row = _new_run("run", config, transaction.now) | {name: parent[name] for name in shared}
            transaction.insert(schema.runs, [row | {"parent_id": parent["run_id"]}])
            for table, rows in copied.items():
                transaction.insert(table, rows)
    return run_id


def unfinished_twins(store: Store, kind: str, config: Config) -> list[tuple[str, str]]:
    """The id and status of each unfinished run of the same data and settings."""

    selector = config.selector.model_dump()

    def is_twin(run: Row) -> bool:
        if not run["config"]["selector"].items() <= selector.items():  # the quick test
            return False
        try:
            other = stored_config(run["config"])
        except SettingError:
            return False
        sections = ("data", "selector", "study", "check")
        return all(getattr(other, name) == getattr(config, name) for name in sections)

    return [
        (run["run_id"], status_of(store, run))
        for run in store.ledger.runs()
        if run["status"] != "finished" and run["kind"] == kind and is_twin(run)
    ]


def resume(
    store: Store,
    reference: str,
    changes: Mapping[str, Any],
    reporter: Reporter,
    work: Callable[[Job], None],
    cache: FileCache,
) -> str:
    """Bring a run to its end with `work`, and return its id.

    `changes` may touch only `compute`.
    """
    run = store.ledger.run(reference)
    config = _config_with(run, changes)
    try:
        store.ledger.sealed_tables(run["run_id"])
    except DamageError as error:
        reporter.warn(str(error))
    if run["status"] == "finished" and _is_whole(store, run):
        return str(run["run_id"])
    refuse_if_live(store, run)
    _require_own_store(store, run)
    require_same_stream(run)
    compute = config.compute.model_dump() | {"threads": config.compute.budget.threads}
    with Attempt(store, run, {"software": software(), "compute": compute}) as attempt:
        reporter.started(run["run_id"])
        job = Job(store, config, attempt, reporter, cache)
        if job.run["attempt"] > 1 and job.run["dataset"]:
            job.note(f"Resuming, and reusing the imported dataset {job.run['dataset'][:12]}.")
        work(job)
        job.check_memory()
    return str(run["run_id"])


def has_its_files_in(store: Store, run: Row) -> bool:
    """A ledger on a server is found from any folder, but the run's files are not."""
    is_here = store.run_folder(run["run_id"]).exists() or (
        run["dataset"] and (store.root / DATASETS / run["dataset"]).exists()
    )
    return bool(is_here or not run["attempt"] or not store.ledger.database.shared_by_hosts)


def _require_own_store(store: Store, run: Row) -> None:
    if not has_its_files_in(store, run):
        raise InputError(
            f"the files of run {run['run_id']} aren't in {store.root}. Go to the folder where it "
            "was started, or name its store with --store."
        )


def require_data(run: Row, purpose: str) -> None:
    if run["unpacked"] == schema.WITHOUT_DATA:
        raise InputError(
            f"{purpose} needs the data of run {run['run_id']}, which was packed without. Ask for "
            "an archive from `trexflow pack --data`."
        )


def require_same_stream(run: Row) -> None:
    if run["fingerprint"] != fingerprint():
        raise TrexflowError(
            f"run {run['run_id']} was begun with another stream of dummies (fingerprint "
            f"{run['fingerprint']}; here it is {fingerprint()}), so its experiments can't be "
            "replayed exactly. Use the installation that began it, or start a new run."
        )


def _config_with(run: Row, changes: Mapping[str, Any]) -> Config:
    for key in changes:
        if key.partition(".")[0] != "compute":
            raise InputError(
                f"--set {key}: only compute keys can change when a run resumes, as anything else "
                "would change its result. Use `trexflow reselect` or a new run."
            )
    if run["unpacked"]:  # its cluster is someone else's
        changes = {"compute.scheduler": None, **changes}
    try:
        return validate(Config, with_changes(stored_config(run["config"]).as_json(), changes))
    except SettingError as error:
        raise InputError(f"--set: {error}" if changes else f"the run's config: {error}") from None


def _is_whole(store: Store, run: Row) -> bool:
    """Whether a finished run still has its final state file."""
    if run["kind"] != "run" or run["unpacked"] == schema.WITHOUT_DATA:
        return True
    for checkpoint in store.ledger.rows(schema.checkpoints, run["run_id"], complete=True):
        with suppress(DamageError):
            open_checkpoint(store, run, checkpoint)
            return True
    return False
