"""`pumpwise certificate`: make this machine's OPC UA certificate, and trust servers' ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.arguments import DATA_DIR
from service.cli.arguments import server_url
from service.cli.browse import TIMEOUT_S, ServerUrl
from service.cli.store_options import DataDir
from service.cli.terminal import tell
from service.errors import InputError

if TYPE_CHECKING:
    from plc_adapters.opcua.certificates import Certificate, CertificateFolder

_QUESTION = "Does the server's own screen show the same hash?"

app = typer.Typer(
    help="Make this machine's OPC UA certificate, and trust those of servers.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def create(
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the one that servers may already trust.")
    ] = False,
    years: Annotated[int, typer.Option(min=1, max=50, help="How long it is valid.")] = 10,
    data_dir: DataDir = DATA_DIR,
) -> None:
    """Make the certificate and the key by which servers know this machine."""
    with _folder(data_dir) as folder:
        from plc_adapters.opcua.certificates import new_identity

        if folder.certificate_path.exists() and not replace:
            raise InputError(
                f"{folder.certificate_path} exists already. To make a new one, which each server "
                "must then be told to trust, give --replace"
            )
        folder.keep(identity := new_identity("Pumpwise", years))
        _show(f"Made {folder.certificate_path}", identity.certificate)
        print("Have each server trust that file. Its key must stay on this machine.")


@app.command()
def trust(
    url: ServerUrl,
    fingerprint: Annotated[
        str | None,
        typer.Option(metavar="HEX", help="Ask nothing, if it has this SHA-1 or SHA-256 hash."),
    ] = None,
    data_dir: DataDir = DATA_DIR,
) -> None:
    """Show a server's certificate, and trust it if you agree."""
    with _folder(data_dir) as folder:
        from plc_adapters.opcua.connection import server_certificates
        from plc_adapters.opcua.target import Target

        target = Target(server_url("URL", url), "none", data_dir)
        if not (shown := server_certificates(target, TIMEOUT_S)):
            raise InputError(f"{target.url} offers no current security policy: turn one on in it")
        for certificate in shown:
            _show(f"{target.url} shows this certificate:", certificate)
        before = folder.trusted(target.address)
        chosen = shown if fingerprint is None else [c for c in shown if c.has_hash(fingerprint)]
        if not chosen:
            raise InputError("--fingerprint: the server's certificate has another hash")
        if not (new := [each for each in chosen if each not in before.values()]):
            print("It is trusted already.")
        elif fingerprint is None and not typer.confirm(_QUESTION, err=True):
            tell("It is not trusted.")
            raise typer.Exit(1)
        for certificate in new:
            print(f"It is now trusted, as {folder.trust(target.address, certificate)}")
        for path in (path for path, each in before.items() if each not in shown):
            print(f"An earlier one is trusted too. Unless a standby server has it, delete {path}")


@app.command("list")
def list_all(data_dir: DataDir = DATA_DIR) -> None:
    """Show this machine's certificate, and those that it trusts."""
    with _folder(data_dir) as folder:
        for path, certificate in folder.trusted().items():
            _show(f"Trusted: {path}", certificate)
        _show(f"This machine: {folder.certificate_path}", folder.identity().certificate)


def _show(heading: str, certificate: "Certificate") -> None:
    from plc_adapters.opcua.services import printable

    parsed = certificate.parsed
    facts = {
        "Subject": parsed.subject.rfc4514_string(),
        "Application": certificate.application_uri,
        "Valid": f"{parsed.not_valid_before_utc:%Y-%m-%d} to {parsed.not_valid_after_utc:%Y-%m-%d}",
        "SHA-1": certificate.thumbprint,
        "SHA-256": certificate.fingerprint,
    }
    lines = (f"  {name:12} {printable(fact)}" for name, fact in facts.items())
    print(heading, *lines, sep="\n", flush=True)


@contextmanager
def _folder(data_dir: Path) -> Iterator["CertificateFolder"]:
    from service.field.drivers.opcua import need_the_extra

    need_the_extra()
    from plc_adapters.interface import LinkError
    from plc_adapters.opcua.certificates import CertificateFolder
    from plc_adapters.opcua.target import SetupError, opcua_folder

    try:
        yield CertificateFolder(opcua_folder(data_dir))
    except SetupError as error:
        raise InputError(str(error)) from None
    except LinkError as error:
        tell(f"The certificate cannot be fetched: {error}.")
        raise typer.Exit(1) from None
