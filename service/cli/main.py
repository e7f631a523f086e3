"""The command's entry point. It imports only the subcommand that is asked for, to start quickly."""

import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from service.cli.shell import typed_arguments, use_utf8
from service.errors import InputError

COMMANDS = {
    "assess": "assess.assess",
    "demo": "simulated.demo",
    "serve": "serve.serve",
    "plc-sim": "simulated.plc_sim",
    "check": "check.check",
    "browse": "browse.browse",
    "certificate": "certificates.app",
    "plan": "plan.plan",
    "compare": "compare.compare",
    "simulate": "simulate.simulate",
    "sweep": "sweep.sweep",
    "forecast": "forecast.forecast",
    "backup": "data.backup",
    "prices": "prices.prices",
    "import": "history.import_history",
    "calibrate": "calibrate.calibrate",
    "registers": "registers.registers",
    "test-webhooks": "webhooks.try_webhooks",
    "replay": "data.replay",
    "epanet": "epanet.app",
    "token": "tokens.app",
}
"""By subcommand: its module in this package, and the function or Typer group in that module."""


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("pumpwise"))
        raise typer.Exit


def pumpwise(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print it and exit."
        ),
    ] = False,
) -> None:
    """Run a water utility's pumps and valves at the least electricity cost."""


def _app_with(commands: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        callback=pumpwise,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in commands:
        module, attribute = COMMANDS[name].split(".")
        command = getattr(import_module(f"service.cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has all the commands, for programs that embed them."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _app_with(COMMANDS)


def main() -> None:
    use_utf8()
    asked = [word for word in sys.argv[1:2] if word in COMMANDS]
    try:
        _app_with(asked or COMMANDS)(typed_arguments(), prog_name="pumpwise")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
