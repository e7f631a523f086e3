"""Runs the API under uvicorn, on a thread beside the control loops."""

import ssl
from pathlib import Path
from threading import Thread

import uvicorn
from fastapi import FastAPI

from service.api.connection import Connection
from service.errors import InputError
from service.network import listen


class WebServer:
    """Always one uvicorn worker: a second process would also command the pumps."""

    def __init__(
        self, app: FastAPI, host: str, port: int, tls: tuple[Path, Path] | None = None
    ) -> None:
        context = _tls_context(*tls) if tls else None
        self._socket = listen(host, port, "--host or --port", backlog=512)
        scheme, name = "https" if tls else "http", f"[{host}]" if ":" in host else host
        self.url = f"{scheme}://{name}:{self._socket.getsockname()[1]}"
        config = uvicorn.Config(
            app,
            workers=1,
            http=Connection,
            ws="none",
            lifespan="on",
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=2,
        )
        config.load()
        config.ssl = context
        self._server = uvicorn.Server(config)
        self._thread = Thread(
            target=self._server.run, args=([self._socket],), name="api", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join()
        self._socket.close()


def _tls_context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(certificate, key, password="")  # Never prompt for a passphrase.
    except OSError as error:
        why = "they are not a pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"cannot serve TLS with {certificate} and {key} ({why}): "
            "give a PEM certificate and its key, without a passphrase"
        ) from None
    return context
