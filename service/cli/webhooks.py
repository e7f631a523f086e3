"""`pumpwise test-webhooks`: sends a test alarm to each webhook, and says how it went."""

from typing import Annotated

import typer

from service.cli.terminal import say, tell
from service.control.records import Severity
from service.errors import InputError

Addresses = Annotated[
    list[str] | None,
    typer.Option(
        "--webhook",
        envvar="PUMPWISE_WEBHOOKS",
        metavar="[FORMAT=]URL",
        help="Post alarms here. FORMAT is json (the default), teams, pagerduty or alertmanager.",
    ),
]


def try_webhooks(
    webhook: Addresses = None,
    severity: Annotated[Severity, typer.Option(help="Of the test alarm.")] = Severity.WARNING,
    clear_after: Annotated[
        int,
        typer.Option(
            min=0, max=240, metavar="SECONDS", help="Leave it raised this long, to page someone."
        ),
    ] = 0,
) -> None:
    """Raise and clear a test alarm at each webhook. Exit with 1 if any does not accept it."""
    from service.scada.receivers.addresses import parse_receivers
    from service.scada.trial import try_receivers

    if not webhook:
        raise InputError("no webhook to test: give --webhook URL, or set PUMPWISE_WEBHOOKS")
    receivers, failed = parse_receivers(webhook), False
    if clear_after:
        tell(f"The test alarm will be cleared after {clear_after} s, or on Ctrl-C.")
    for receiver, failure in try_receivers(receivers, severity, clear_after):
        outcome = f"FAILED: {failure.reason}: {failure.cure}" if failure else "accepted"
        say(f"{receiver.label}: {outcome}")
        failed = failed or failure is not None
    if failed:
        raise typer.Exit(1)
