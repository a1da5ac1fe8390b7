"""`init`: a config to start from."""

import shlex
from pathlib import Path
from typing import Any

import click

from trexflow.cli import options
from trexflow.cli.printing import say
from trexflow.errors import InputError, did_you_mean
from trexflow.shipped import shipped


def _templates() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("workflows").glob("*.yaml"))}


@click.command(
    epilog=f"Templates: {', '.join(_templates())}.", context_settings={"allow_extra_args": True}
)
@click.argument("template", default="quickstart")
@click.option("--x", metavar="FILE", multiple=True, help="Genotypes, or a table. May be repeated.")
@click.option("--y", metavar="FILE", help="The file of phenotypes, or the name of a column of x.")
@click.option("--column", metavar="NAME", help="y's column, if its file has several.")
@click.option("--time", metavar="NAME", help="For a time to an event: the column of times.")
@click.option("--event", metavar="NAME", help="And the column that marks the events.")
@click.option("--covariates", metavar="FILE", help="Their file, or columns beside y: sex,age.")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), help="[default: after x, or TEMPLATE.yaml]"
)
@options.store
def init(template: str, output: Path | None, store_path: str | None, **files: Any) -> None:
    """Write a commented config to start from.

    With --x, it looks at your files and writes the config that suits them, with the reason for
    each choice. Otherwise it writes a template.
    """
    name, more = template.removesuffix(".yaml"), click.get_current_context().args
    if name not in _templates() and Path(template).is_file():
        files["x"] = (*files["x"], template, *more)  # as when the shell expands --x chr*.bed
    elif more:
        raise InputError(f"{more[0]!r} is one argument too many. Name files with --x and --y.")
    if files["x"]:
        _from_files(files, output or Path(Path(files["x"][0]).name.partition(".")[0] + ".yaml"))
    elif any(files.values()):
        raise InputError("name the file of variables too, as in --x study.bed.")
    else:
        _from_template(name, output or Path(f"{name}.yaml"))


def _from_files(files: dict[str, Any], output: Path) -> None:
    from trexflow.workflow.recommending.choices import Given, recommend

    found = recommend(Given(**files), output.absolute().parent)
    _write(output, found.text.encode())
    click.echo(found.text)
    for warning in found.warnings:
        say(f"Warning: {warning}")
    say(f"Wrote {output}. Next: `trexflow {found.command} {shlex.quote(str(output))}`")


def _from_template(name: str, output: Path) -> None:
    if name not in (templates := _templates()):
        raise InputError(
            f"there is no template {name!r}.{did_you_mean(name, templates)} "
            f"The templates are {', '.join(templates)}."
        )
    _write(output, text := templates[name].read_bytes())
    command = "study" if b"\nstudy:" in text else "run"
    if b"simulate:" in text:
        click.echo(f"Wrote {output}. Next: trexflow {command} {output}")
    else:
        click.echo(f"Wrote {output}. Put your files' names in it. Next: trexflow plan {output}")


def _write(path: Path, content: bytes) -> None:
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path} exists, and was kept. Choose another name with -o.") from None
