"""The commands that look at past runs, or tidy the store."""

import sys
from pathlib import Path

import click

from trexflow.cli import options
from trexflow.cli.terminal import Terminal
from trexflow.errors import InputError, TrexflowError


@click.command("list")
@click.option(
    "--variable", metavar="NAME", help="Only the runs that selected it, or have it in a set."
)
@options.store
@options.as_json
def list_(variable: str | None, store_path: str | None, as_json: bool) -> None:
    """List past runs, newest first."""
    from trexflow.cli import display
    from trexflow.store.store import NoStore, Store
    from trexflow.workflow.documents import list_runs

    try:
        with Store(store_path) as store:
            runs = list_runs(store, variable)
    except NoStore as absent:
        click.echo(f"Note: {absent}", err=True)
        runs = []
    display.emit(runs, as_json, display.runs)


@click.command()
@options.run
@click.option("--experiments", is_flag=True, help="Add the row of each (L, T, k) experiment.")
@click.option("--variable", metavar="NAME", help="Say why this variable was or wasn't selected.")
@options.store
@options.as_json
def show(
    reference: str, experiments: bool, variable: str | None, store_path: str | None, as_json: bool
) -> None:
    """Show a run's result, or how far it has got."""
    from trexflow.cli import display
    from trexflow.store.store import Store
    from trexflow.workflow.documents import describe
    from trexflow.workflow.runs.results import experiments_in_force

    with Store(store_path) as store:
        document = describe(store, reference)
        if experiments:
            document["experiments"] = [
                {
                    "L": row["num_dummies"],
                    "T": row["t"],
                    **{key: row[key] for key in ("k", "candidates", "steps")},
                }
                for row in experiments_in_force(store, document)
            ]
        if variable is not None:
            from trexflow.audit.explain import explain

            document["variable"] = explain(store, document, variable)
    if as_json or variable is None:
        display.emit(document, as_json, display.run)
    else:
        display.variable(document["variable"])
    if experiments and not as_json:
        click.echo()
        display.experiments(document["experiments"])


@click.command()
@options.run
@options.output
@click.option("--signals", is_flag=True, help="Write a row for each member of each signal.")
@click.option("--dummies", metavar="K", type=int, help="Write experiment K's dummies, as .npy.")
@click.option("--summary", is_flag=True, help="For a study or check: the means, not each trial.")
@options.store
def export(
    reference: str,
    output: Path,
    signals: bool,
    dummies: int | None,
    summary: bool,
    store_path: str | None,
) -> None:
    """Write the selection or the signals as .csv, .tsv, .json or .parquet."""
    from trexflow.report.exports import export_dummies, export_table
    from trexflow.store.store import Store
    from trexflow.workflow.documents import describe

    if signals and dummies is not None:
        raise InputError("--signals and --dummies write different files. Give one of them.")
    with Store(store_path) as store:
        if dummies is None:
            export_table(store, describe(store, reference), output, summary, signals)
        else:
            export_dummies(store, describe(store, reference), dummies, output)
    click.echo(f"Wrote {output}.", err=True)


@click.command()
@options.run
@options.output
@options.store
def report(reference: str, output: Path, store_path: str | None) -> None:
    """Write one self-contained HTML page, with plots and provenance."""
    from trexflow.report.page import write_report
    from trexflow.store.store import Store
    from trexflow.workflow.documents import describe

    with Store(store_path) as store:
        write_report(store, describe(store, reference), output)
    click.echo(f"Wrote {output}.", err=True)


@click.command()
@options.run
@click.option(
    "--replay", is_flag=True, help="Also recompute everything from the data and the seed."
)
@options.store
@options.as_json
@click.pass_obj
def verify(
    terminal: Terminal, reference: str, replay: bool, store_path: str | None, as_json: bool
) -> None:
    """Check a run's files and ledger rows, and derive its selection again."""
    from trexflow.audit.verify import verify
    from trexflow.cli import display
    from trexflow.store.store import Store

    with Store(store_path) as store:
        document = verify(store, reference, replay, terminal)
    terminal.clear()
    display.emit(document, as_json, display.verification)
    if not document["verified"]:
        sys.exit(1)


@click.command()
@click.argument("first", metavar="RUN")
@click.argument("second", metavar="RUN")
@options.store
@options.as_json
def diff(first: str, second: str, store_path: str | None, as_json: bool) -> None:
    """Show how two runs differ in config, data, software and selection."""
    from trexflow.audit.diff import diff
    from trexflow.cli import display
    from trexflow.store.store import Store

    with Store(store_path) as store:
        display.emit(diff(store, first, second), as_json, display.differences)


@click.command()
@options.run
@click.option("-y", "--yes", is_flag=True, help="Don't ask first.")
@options.store
def rm(reference: str, yes: bool, store_path: str | None) -> None:
    """Delete a run, after asking. Its data stays until `gc`."""
    from trexflow.store.cleanup import remove_run
    from trexflow.store.ownership import refuse_if_live
    from trexflow.store.store import Store

    with Store(store_path) as store:
        run = store.ledger.run(reference)
        refuse_if_live(store, run)
        question = (
            f"Delete run {run['run_id']} ({run['name']!r}, {run['created_at'][:10]}) for good?"
        )
        try:
            yes = yes or click.confirm(question, err=True)
        except click.Abort:  # nobody is there to answer
            click.echo(err=True)
        if not yes:
            raise TrexflowError("nothing was deleted. Answer y, or pass --yes.")
        remove_run(store, run)
    click.echo(f"Deleted run {run['run_id']}. `trexflow gc` frees data that no other run needs.")


@click.command()
@click.option("--dry-run", is_flag=True, help="Only say what would be freed.")
@options.store
@options.as_json
def gc(dry_run: bool, store_path: str | None, as_json: bool) -> None:
    """Free the disk space that no run needs."""
    from trexflow.cli import display
    from trexflow.store.cleanup import collect_garbage
    from trexflow.store.store import Store
    from trexflow.workflow.messages import size_text

    with Store(store_path) as store:
        freed = collect_garbage(store, dry_run)
    document = {"freed_bytes": sum(freed.values()), "paths": list(freed), "dry_run": dry_run}
    verb = "Would free" if dry_run else "Freed"
    text = f"{verb} {size_text(sum(freed.values()))}." if freed else "There is nothing to free."
    display.emit(document, as_json, lambda _: display.say(text))
