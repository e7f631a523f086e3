"""Posts a message to one receiver, and says why that failed in words that hold no secret."""

import json
import logging
import os
import socket
import ssl
from collections.abc import Iterator
from dataclasses import dataclass

import httpx
import truststore

from service.errors import InputError
from service.network import is_loopback
from service.scada.receivers.receiver import Batch, Receiver

TIMEOUT_S = 10.0
_RETRY_STATUSES = (408, 425, 429)
_CHECK_PROXY = "check HTTPS_PROXY, HTTP_PROXY and NO_PROXY"
_CHECK_ROUTE = "check the address, the firewall and HTTPS_PROXY"
# The first that fits is the most exact. An error's own text is never shown: it may hold the URL.
_ERRORS: tuple[tuple[type[Exception], str, str], ...] = (
    (
        ssl.SSLCertVerificationError,
        "its certificate is not trusted",
        "add its authority to the system's trust store, and check its names and dates",
    ),
    (httpx.TimeoutException, f"no answer came in {TIMEOUT_S:g} s", _CHECK_ROUTE),
    (ssl.SSLError, "TLS failed", "check that the port speaks HTTPS"),
    (httpx.ProxyError, "the proxy refused it", _CHECK_PROXY),
    (socket.gaierror, "its name, or the proxy's, is not in DNS", _CHECK_ROUTE),
    (httpx.ConnectError, "no connection could be made", _CHECK_ROUTE),
)


@dataclass(frozen=True)
class Failure:
    reason: str
    cure: str
    is_refusal: bool = False
    """The receiver has answered that it will not take this message."""


class Courier:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        for library in ("httpx", "httpcore"):  # They would log URLs, and a redirect's too.
            logging.getLogger(library).setLevel(logging.WARNING)
        try:
            self._client = httpx.Client(
                timeout=TIMEOUT_S,
                follow_redirects=False,
                verify=_trust(),
                # A proxy from the environment could not reach our loopback.
                trust_env=not is_loopback(receiver.url.host),
            )
        except (ValueError, OSError, ImportError, httpx.InvalidURL):
            raise InputError(
                f"{receiver.label}: no client can be set up: write HTTPS_PROXY, HTTP_PROXY and "
                "ALL_PROXY as http://HOST:PORT, NO_PROXY as a list of hosts, and SSL_CERT_FILE "
                "as the path of a PEM file"
            ) from None

    def post(self, batch: Batch) -> Failure | None:
        """The reply's body is never read."""
        try:
            text = json.dumps(self._receiver.body(batch), ensure_ascii=False, separators=(",", ":"))
            with self._client.stream(
                "POST",
                self._receiver.url,
                # A file's name in an alarm may hold half a surrogate pair, which UTF-8 cannot.
                content=text.encode(errors="replace"),
                headers={"Content-Type": "application/json"},
            ) as response:
                status = response.status_code
        except Exception as error:  # Whatever it is, the thread that posts must live on.
            return _failure_of_error(error)
        return _failure_of_status(status) if status >= 300 else None

    def close(self) -> None:
        self._client.close()


def _trust() -> ssl.SSLContext:
    """The system's trust store, where httpx would use a list of public authorities of its own."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # On Windows and macOS, the store knows nothing of these variables.
    file, folder = os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR")
    if file or folder:
        context.load_verify_locations(file or None, folder or None)
    return context


def _failure_of_status(status: int) -> Failure:
    reason = f"it answered {status}"
    if status >= 500 or status in _RETRY_STATUSES:
        return Failure(reason, "check that the receiver is running, and is not overloaded")
    if status < 400:
        cure = "give the address that it redirects to"
    elif status == 407:
        cure = "put the proxy's user name and password in HTTP_PROXY"
    else:
        cure = "check the address, its key and its format"
    return Failure(reason, cure, is_refusal=True)


def _failure_of_error(error: Exception) -> Failure:
    for kind, reason, cure in _ERRORS:
        if any(isinstance(each, kind) for each in _with_causes(error)):
            return Failure(reason, cure)
    return Failure(f"the exchange broke off with {type(error).__name__}", _CHECK_ROUTE)


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
