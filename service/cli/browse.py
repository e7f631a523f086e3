"""`pumpwise browse`: lists an OPC UA server's nodes, to help write the tag map."""

from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from service.arguments import DATA_DIR
from service.cli.arguments import server_url
from service.cli.store_options import DataDir
from service.cli.terminal import tell
from service.errors import InputError
from service.plant.protocols.opcua import Security, read_login_name, read_node

if TYPE_CHECKING:
    from plc_adapters.opcua.browsing import Entry

ServerUrl = Annotated[str, typer.Argument(metavar="URL", help="As in opc.tcp://127.0.0.1:4840.")]
TIMEOUT_S = 15.0
_OBJECTS_FOLDER = "i=85"


def browse(
    url: ServerUrl,
    node: Annotated[
        str, typer.Option(help="List what lies under this node. By default, everything.")
    ] = _OBJECTS_FOLDER,
    depth: Annotated[int, typer.Option(min=1, max=50, help="How many levels to go down.")] = 10,
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="The most nodes to list.")] = 2000,
    security: Annotated[Security, typer.Option(help="As in a plant file.")] = "sign-and-encrypt",
    login: Annotated[
        str | None, typer.Option(metavar="NAME", help="A login's name, as in a plant file.")
    ] = None,
    data_dir: DataDir = DATA_DIR,
) -> None:
    """List an OPC UA server's nodes, with their types and values. Nothing is written."""
    from service.field.drivers.opcua import need_the_extra

    need_the_extra()
    from plc_adapters.interface import PlcError
    from plc_adapters.opcua import browsing
    from plc_adapters.opcua.connection import share
    from plc_adapters.opcua.target import SetupError, Target

    try:
        root = read_node(node)
    except ValueError as error:
        raise InputError(f"--node: {error}") from None
    try:
        login = login and read_login_name(login)
    except ValueError as error:
        raise InputError(f"--login: {error}") from None
    target = Target(server_url("URL", url), security, data_dir, login or None)
    try:
        with closing(share(target)) as server, server.turn(TIMEOUT_S) as session:
            entries, listed = browsing.browse(session, *root, depth, limit), 0
            for entry in islice(entries, limit):
                print(_line(entry))
                listed += 1
            if next(entries, None):
                tell(f"The list stops at {limit:,} nodes: give --node, or raise --limit.")
            elif not listed:
                tell("Nothing lies under that node.")
    except SetupError as error:
        raise InputError(str(error)) from None
    except PlcError as error:
        tell(f"The nodes cannot be listed: {error}.")
        raise typer.Exit(1) from None


def _line(entry: "Entry") -> str:
    """The node is written as a tag, so that it can be pasted into a plant file."""
    from plc_adapters.opcua.services import printable
    from service.field.drivers.opcua import shown

    facts = ""
    if (value := entry.value) and (variable := entry.variable):
        access = {True: "writable", False: "read-only", None: ""}[variable.writable]
        reading = value.fault or ("no value" if value.raw is None else shown(value.raw))
        facts = "  # " + ", ".join(filter(None, (value.type or variable.type, access, reading)))
    return printable(
        f"{'  ' * entry.depth + entry.name:<28} {{ node = {_toml(entry.node)} }}{facts}"
    )


def _toml(text: str) -> str:
    if '"' in text and "'" not in text and text.isprintable():
        return f"'{text}'"
    plain = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in plain) + '"'
