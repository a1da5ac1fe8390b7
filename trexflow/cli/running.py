"""The commands that start or continue work."""

from collections.abc import Callable
from dataclasses import asdict
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trexflow.cli import options
from trexflow.cli.terminal import Terminal
from trexflow.errors import a_few, counted

if TYPE_CHECKING:
    from trexflow.workflow.config.keys import Config

Overrides = tuple[str, ...]
_OF_CIS = (
    "The time below is that of one trait against all of x. Beyond the import, a study with cis "
    "takes one or two minutes of a core for each 1,000 traits with 500 samples and 3,000 variants, "
    "and more in step with either."
)


def _load(path: Path, overrides: Overrides, **more: Any) -> "Config":
    """The config with its --set overrides, and any more keys that flags stand for."""
    from trexflow.workflow.config.loading import load_config, parse_overrides

    return load_config(path, parse_overrides(overrides) | more)


@click.command()
@options.config
@options.overrides
@options.store
@options.as_json
def plan(config_path: Path, overrides: Overrides, store_path: str | None, as_json: bool) -> None:
    """Show how each file is understood, and estimate time, memory and disk.

    Nothing is written.
    """
    from trexflow.cli import display
    from trexflow.store.store import locate
    from trexflow.workflow.data.sources.cache import FileCache
    from trexflow.workflow.data.sources.inputs import list_inputs
    from trexflow.workflow.runs.plan import make_plan
    from trexflow.workflow.studies.grid import response_name
    from trexflow.workflow.studies.preflight import with_a_response

    config, cache = _load(config_path, overrides), FileCache()
    config, _, warnings = with_a_response(config, str(config_path.absolute()), cache)
    estimate = make_plan(config, list_inputs(config.data), locate(store_path), cache)
    estimate.warnings.extend(map(str, warnings))
    if config.study and config.study.cis:
        estimate.notes.append(_OF_CIS)
    elif config.study:
        names = list(map(response_name, config.study.responses))
        whole = f"{counted(len(names), 'response')}: {a_few(names, 30)}" if names else "more"
        estimate.notes.append(f"This is for one run alone. The study has {whole}.")
    display.emit(asdict(estimate), as_json, display.plan)
    if estimate.disk_bytes > estimate.free_disk_bytes:
        click.echo("Warning: not enough disk space, so `trexflow run` will refuse.", err=True)


@click.command("import")
@options.config
@click.option("--force", is_flag=True, help="Read the input again, and mend damaged stored files.")
@options.overrides
@options.store
@options.as_json
@click.pass_obj
def import_(
    terminal: Terminal,
    config_path: Path,
    force: bool,
    overrides: Overrides,
    store_path: str | None,
    as_json: bool,
) -> None:
    """Import and prepare the data alone; `run` does this when needed."""
    from trexflow.cli import display
    from trexflow.workflow.starting import import_data

    imported = import_data(_load(config_path, overrides), store_path, terminal, force)
    terminal.finish()
    display.emit(imported, as_json, display.imported)


def _prints_result(command: Callable[..., str]) -> Callable[..., None]:
    """For a command that returns a run's id: add --set, --store and --json, and print that run."""

    @options.overrides
    @options.store
    @options.as_json
    @wraps(command)
    def run_and_print(store_path: str | None, as_json: bool, **given: Any) -> None:
        terminal = click.get_current_context().obj
        run_id = command(terminal, store_path=store_path, **given)
        _print_result(terminal, store_path, run_id, as_json)

    return run_and_print


def _print_result(terminal: Terminal, store_path: str | None, run_id: str, as_json: bool) -> None:
    from trexflow.cli import display
    from trexflow.store.store import Store
    from trexflow.workflow.documents import describe

    terminal.finish()
    with Store(store_path) as store:
        document = describe(store, run_id)
        if document["kind"] == "study":
            from trexflow.report.study_files import write_study_files

            terminal.note(f"The tables and plots are in {write_study_files(store, document)}")
    terminal.note("")
    display.emit(document, as_json, display.run)
    if as_json:
        for warning in document.get("warnings", []):
            terminal.warn(warning)


def _starts_work(command: Callable[..., dict[str, Any]]) -> Callable[..., None]:
    """For a command that is named as a kind of run, and returns the keys that its flags set."""

    @options.config
    @click.option(
        "--resume",
        is_flag=True,
        help="Continue the same work if it is unfinished, or print it if it is finished.",
    )
    @click.option(
        "-o",
        "--output",
        "folder",
        metavar="DIR",
        type=click.Path(path_type=Path),
        help="As --resume, and then write the result's files there.",
    )
    @_prints_result
    @wraps(command)
    def start(
        terminal: Terminal,
        config_path: Path,
        resume: bool,
        folder: Path | None,
        overrides: Overrides,
        store_path: str | None,
        **flags: Any,
    ) -> str:
        from trexflow.workflow.starting import Start

        config = _load(config_path, overrides, **command(**flags))
        start = Start(command.__name__, config, config_path, store_path, terminal)
        if folder is None:
            return start.resuming() if resume else start.anew()
        from trexflow.report.output_folder import OutputFolder

        output = OutputFolder(folder, store_path, [Path(file.path) for file in start.inputs()])
        start.before_work = output.clear
        output.write(run_id := start.resuming(), terminal)
        return run_id

    return start


@click.command()
@_starts_work
def run() -> dict[str, Any]:
    """Start a new run, and print what it selects."""
    return {}


@click.command()
@options.run
@_prints_result
def resume(terminal: Terminal, reference: str, overrides: Overrides, store_path: str | None) -> str:
    """Continue an interrupted run, study or check.

    The result is the one that it would have had without the interruption. --set may change
    compute keys only. On a finished run, this prints the result.
    """
    from trexflow.store.store import Store
    from trexflow.workflow.config.loading import parse_overrides
    from trexflow.workflow.starting import finish

    with Store(store_path) as store:
        return finish(store, reference, parse_overrides(overrides), terminal)


@click.command()
@options.run
@click.option("--fdr", required=True, metavar="A", help="The new target, such as 0.05.")
@_prints_result
def reselect(
    terminal: Terminal, reference: str, fdr: str, overrides: Overrides, store_path: str | None
) -> str:
    """Make a new run at another target, reusing RUN's experiments."""
    from trexflow.store.store import Store
    from trexflow.workflow.config.loading import parse_overrides
    from trexflow.workflow.runs import scheduler
    from trexflow.workflow.starting import finish

    with Store(store_path) as store:
        run_id = scheduler.create_at_target(store, reference, fdr, parse_overrides(overrides))
        finish(store, run_id, {}, terminal)
    return run_id


@click.command()
@click.option("--trials", type=int, help="How many times to plant signals.  [default: 50]")
@click.option("--active", type=int, help="Signals in each trial.  [default: 10]")
@click.option("--snr", type=float, help="Their variance over that of the noise.  [default: 1]")
@_starts_work
def check(trials: int | None, active: int | None, snr: float | None) -> dict[str, Any]:
    """Measure the FDR on your own variables, with planted signals.

    Each trial makes up a y like yours in several scenarios: with many causes, one or none, with
    causes that x lacks, with each sample's own variance, and for genotypes with a polygenic
    background. The verdict says where the target fails, if it does.
    """
    flags = {"check.trials": trials, "check.active": active, "check.snr": snr}
    return {key: value for key, value in flags.items() if value is not None}


@click.command()
@_starts_work
def study() -> dict[str, Any]:
    """Analyse many traits, each class of a y, or a grid of settings, as one resumable run."""
    return {}
