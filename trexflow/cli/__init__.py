"""The command line: parse, call, print. Commands import what they need, so --help is instant."""

import atexit
import gc
import io
import sys
from typing import Any

import click

from trexflow.cli import auditing, keeping, running, starting
from trexflow.cli.limits import require_room_to_load
from trexflow.cli.terminal import failures_as_messages
from trexflow.errors import did_you_mean
from trexflow.version import __version__

_IN_ORDER_OF_USE = (
    starting.init,
    running.plan,
    running.import_,
    running.run,
    running.resume,
    auditing.list_,
    auditing.show,
    auditing.export,
    auditing.report,
    auditing.verify,
    auditing.diff,
    running.reselect,
    running.check,
    running.study,
    keeping.pack,
    keeping.unpack,
    keeping.rm,
    keeping.gc,
)


class _Commands(click.Group):
    """Lists the commands in order of use, suggests one for a typo, and words any failure."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.commands and not ctx.resilient_parsing:
            hint = did_you_mean(cmd_name, self.commands)
            if cmd_name.endswith((".yaml", ".yml")):
                hint = f" Did you mean 'run {cmd_name}'?"
            ctx.fail(f"No such command {cmd_name!r}.{hint}")
        return self.commands.get(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        # The libraries' own objects are never garbage, and looking through them is a fifth of the
        # time that starting and ending take.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        for stream in (sys.stdout, sys.stderr):  # a name may not fit the console's code page
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        with failures_as_messages() as ctx.obj:
            return super().invoke(ctx)


@click.group(
    "trexflow",
    cls=_Commands,
    commands=_IN_ORDER_OF_USE,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="trexflow")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Find the variables that matter, with the false discovery rate (FDR) held at a target.

    \b
    To try it:     trexflow init
    On your data:  trexflow init --x study.bed --y pheno.txt

    CONFIG is a YAML file. RUN is a run's id, the start of one, or "last".
    """
    if ctx.invoked_subcommand not in ("init", "list"):  # which may need no BLAS
        require_room_to_load()
    if ctx.invoked_subcommand not in ("rm", "init"):  # which may be waiting for an answer
        ctx.with_resource(ctx.obj.never_silent())
