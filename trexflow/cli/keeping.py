"""The commands that move runs between stores, or tidy one."""

from contextlib import nullcontext
from pathlib import Path

import click

from trexflow.cli import options
from trexflow.cli.terminal import Terminal
from trexflow.errors import TrexflowError


@click.command()
@options.run
@options.output
@click.option(
    "--data", is_flag=True, help="Add the data, with samples' ids and values, for a replay."
)
@options.store
@click.pass_obj
def pack(
    terminal: Terminal, reference: str, output: Path, data: bool, store_path: str | None
) -> None:
    """Write a run as one archive, for `unpack` elsewhere.

    Without --data it holds no sample's id or values.
    """
    from trexflow.audit.archives.packing import pack
    from trexflow.report.exports import output_file, require_finished
    from trexflow.store.store import Store

    with Store(store_path) as store:
        require_finished(run := store.ledger.run(reference))
        with output_file(store, output) as file:
            digest = pack(store, run["run_id"], file, data, terminal)
    held = "with its data and its samples' ids" if data else "without any sample's id or values"
    terminal.note(f"Wrote {output}: run {run['run_id']}, {held}.")
    terminal.note(f"Run digest: {digest}")


@click.command()
@click.argument("archive", metavar="FILE", type=click.Path(path_type=Path))
@options.store
@options.as_json
@click.pass_obj
def unpack(terminal: Terminal, archive: Path, store_path: str | None, as_json: bool) -> None:
    """Add the run in an archive from `pack` to the store."""
    from trexflow.audit.archives.unpacking import unpack
    from trexflow.cli import display

    added = unpack(archive, store_path, terminal)
    terminal.finish()
    display.emit(added, as_json, display.unpacked)


@click.command()
@click.argument("references", metavar="RUN...", nargs=-1, required=True)
@click.option("-y", "--yes", is_flag=True, help="Don't ask first.")
@options.store
def rm(references: tuple[str, ...], yes: bool, store_path: str | None) -> None:
    """Delete runs, after asking. Their data stays until `gc`, and a line on each stays for good."""
    from trexflow.store.cleanup import remove_runs, room_to_work
    from trexflow.store.ownership import refuse_if_live
    from trexflow.store.store import Store
    from trexflow.workflow.listing import summary_of

    with Store(store_path) as store:
        runs = {run["run_id"]: run for run in map(store.ledger.run, references)}
        for run in runs.values():
            refuse_if_live(store, run)
        named = (
            f"run {run['run_id']} ({run['name']!r}, {run['created_at'][:10]})"
            for run in runs.values()
        )
        try:
            yes = yes or click.confirm(f"Delete {' and '.join(named)} for good?", err=True)
        except click.Abort:  # nobody is there to answer
            click.echo(err=True)
        if not yes:
            raise TrexflowError("nothing was deleted. Answer y, or pass --yes.")
        summaries = {run_id: summary_of(store, run) for run_id, run in runs.items()}
        with room_to_work(store):
            remove_runs(
                store,
                list(runs.values()),
                summaries,
                lambda gone: click.echo(f"Deleted run {gone}."),
            )
    click.echo("`trexflow gc` frees data that no other run needs.")


@click.command()
@click.option("--dry-run", is_flag=True, help="Only say what would be freed.")
@options.store
@options.as_json
def gc(dry_run: bool, store_path: str | None, as_json: bool) -> None:
    """Free the disk space that no run needs."""
    from trexflow.cli import display
    from trexflow.store.cleanup import collect_garbage, room_to_work
    from trexflow.store.store import Store

    with Store(store_path) as store, nullcontext() if dry_run else room_to_work(store):
        freed = collect_garbage(store, dry_run)
    document = {"freed_bytes": sum(freed.values()), "paths": list(freed), "dry_run": dry_run}
    display.emit(document, as_json, display.freed)
