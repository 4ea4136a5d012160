"""The `jaxcredit` command. A new subcommand is a module and an entry in `COMMANDS`."""

import gc
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from jaxcredit.cli.benchmark import benchmark
from jaxcredit.cli.bonds import bonds
from jaxcredit.cli.calibrate import calibrate
from jaxcredit.cli.check import check
from jaxcredit.cli.curves import curves
from jaxcredit.cli.demo import demo
from jaxcredit.cli.exits import guarded
from jaxcredit.cli.import_files import import_
from jaxcredit.cli.info import info
from jaxcredit.cli.kmv import kmv
from jaxcredit.cli.loss import loss
from jaxcredit.cli.price import price
from jaxcredit.cli.risk import risk
from jaxcredit.cli.scenarios import scenarios

COMMANDS = (
    demo,
    check,
    price,
    risk,
    scenarios,
    bonds,
    calibrate,
    curves,
    import_,
    loss,
    kmv,
    info,
    benchmark,
)
_YOUNG_OBJECTS = 50_000  # between collections

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in COMMANDS:
    app.command(_command.__name__.rstrip("_"))(guarded(_command))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"jaxcredit {version('jaxcredit')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Price credit derivatives when interest rates and default intensity move together.

    To start: jaxcredit demo --out example

    Exit 0: all done. Exit 1: some rows failed, and the rest were written. Exit 2: nothing could
    be done.
    """


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.freeze()  # what has been imported is not garbage, now or at the exit
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        app(prog_name="jaxcredit")
    finally:
        gc.freeze()
