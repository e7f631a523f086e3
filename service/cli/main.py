"""The command's entry point. Subcommands import what they need late, to start quickly."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from service.cli import (
    calibrate,
    check,
    compare,
    data,
    epanet,
    forecast,
    history,
    plan,
    prices,
    registers,
    serve,
    simulate,
    sweep,
    tokens,
)
from service.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(serve.demo)
app.command()(serve.serve)
app.command("plc-sim")(serve.plc_sim)
app.command()(check.check)
app.command()(plan.plan)
app.command()(compare.compare)
app.command()(simulate.simulate)
app.command()(sweep.sweep)
app.command()(forecast.forecast)
app.command()(data.backup)
app.command()(prices.prices)
app.command("import")(history.import_history)
app.command()(calibrate.calibrate)
app.command()(registers.registers)
app.command()(data.replay)
app.add_typer(epanet.app, name="epanet")
app.add_typer(tokens.app, name="token")


def _print_version(asked: bool) -> None:
    if asked:
        print(version("pumpwise"))
        raise typer.Exit


@app.callback()
def pumpwise(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print it and exit."
        ),
    ] = False,
) -> None:
    """Run a water utility's pumps and valves at the least electricity cost."""


def main() -> None:
    try:
        app(prog_name="pumpwise")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
