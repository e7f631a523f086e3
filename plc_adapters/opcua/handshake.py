"""Opens a secure channel and a session with asyncua, and ends them.

asyncua's own `connect` is not used. Its background tasks drop a link that is slower than a second,
and it takes whichever certificate the server shows.
"""

import asyncio
import logging
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies as policies
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from plc_adapters.interface import LinkError, RejectedError
from plc_adapters.opcua.certificates import Certificate, CertificateFolder
from plc_adapters.opcua.services import printable
from plc_adapters.opcua.statuses import (
    TRUST_US,
    about_a_connection,
    is_rejection,
    refuses_the_login,
)
from plc_adapters.opcua.target import Login, Security, Target

# Each failure is raised with its cause. asyncua would log it again on every poll, and at its lower
# levels it logs whole requests, logins included.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

HANDSHAKE_S = 15.0
"""The least wait for each step that takes a private key, over which a small PLC needs seconds."""
MODES: dict[Security, ua.MessageSecurityMode] = {
    "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}
POLICIES = (
    policies.SecurityPolicyAes256Sha256RsaPss,
    policies.SecurityPolicyAes128Sha256RsaOaep,
    policies.SecurityPolicyBasic256Sha256,
)
"""The best first. The standard has withdrawn the two older ones."""
_LONGEST_REPLY_BYTES = 16_000_000


class LoginRefusedError(RejectedError):
    pass


async def endpoints_of(target: Target, timeout_s: float) -> list[ua.EndpointDescription]:
    """What the server offers. Anyone on the network could have sent this."""
    client = _new_client(target, timeout_s)
    try:
        await open_channel(client, timeout_s)
        return await client.get_endpoints()
    finally:
        await _close_channel(client)


async def new_session(target: Target, login: Login | None, timeout_s: float) -> Client:
    endpoint = _choose(target, await endpoints_of(target, timeout_s))
    _check_identity_kind(target, endpoint, login)
    client = _new_client(target, timeout_s)
    if target.security != "none":
        _secure(client, target, endpoint)
    try:
        await _open_first_channel(client, target, timeout_s)
        await client.create_session()
        if not client.security_policy.peer_certificate and endpoint.ServerCertificate:
            # An open channel has no certificate, but the server may want the password encrypted.
            client.security_policy.peer_certificate = certificate_of(target, endpoint).der
        await _log_in(client, target, login)
    except BaseException:
        await end_session(client, timeout_s)
        raise
    return client


async def activate(client: Client, login: Login | None) -> None:
    """Start a new session, or move an old one to the channel that has just been opened."""
    await client.activate_session(*((login.user, login.password) if login else ()))


async def has_new_certificate(client: Client, target: Target, timeout_s: float) -> bool:
    known = client.security_policy.peer_certificate
    if target.security == "none" or not known:
        return False
    offers = await endpoints_of(target, timeout_s)
    return not any((each.ServerCertificate or b"").startswith(known) for each in offers)


async def open_channel(client: Client, timeout_s: float) -> None:
    async with asyncio.timeout(timeout_s):
        await client.connect_socket()
    async with asyncio.timeout(timeout_s):
        if not transport_of(client):  # asyncua would wait for a reply all the same.
            raise ConnectionResetError
        await client.send_hello()
    await client.open_secure_channel()


async def end_session(client: Client, timeout_s: float) -> None:
    with suppress(Exception):  # The server ends it in time, if we cannot.
        async with asyncio.timeout(timeout_s):
            await client.uaclient.close_session(True)
    await _close_channel(client)


async def cut_off(client: Client) -> None:
    """Reset the connection, so that the system does not go on trying to deliver an old write."""
    if transport := transport_of(client):
        with suppress(OSError):
            line = transport.get_extra_info("socket")
            line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        transport.abort()
    await asyncio.sleep(0)  # The socket closes in the loop's next round.


def transport_of(client: Client) -> asyncio.Transport | None:
    protocol = client.uaclient.protocol
    return protocol.transport if protocol else None


def certificate_of(target: Target, endpoint: ua.EndpointDescription) -> Certificate:
    try:
        return Certificate.first_in(endpoint.ServerCertificate or b"")
    except ValueError:
        raise LinkError(f"{target.url} shows no certificate that can be read") from None


def link_error(target: Target, error: Exception, timeout_s: float) -> LinkError:
    """Any exception of asyncua's, since a reply that is out of order can raise almost any."""
    url = target.url
    if isinstance(error, LinkError):
        return error
    if isinstance(error, UaStatusCodeError):
        status = ua.StatusCode(error.code).name
        return (RejectedError if is_rejection(status) else LinkError)(
            about_a_connection(url, status)
        )
    if isinstance(error, TimeoutError):
        return LinkError(f"no reply from {url} in time (timeout_s is {timeout_s:g})")
    if isinstance(error, ConnectionRefusedError):
        return LinkError(f"cannot connect to {url}: nothing listens on that port")
    if isinstance(error, ConnectionError):
        return LinkError(f"the connection to {url} was lost")
    if isinstance(error, OSError | UnicodeError):
        return LinkError(f"cannot connect to {url}: {getattr(error, 'strerror', None) or error}")
    return LinkError(f"the reply from {url} cannot be trusted ({type(error).__name__})")


def _new_client(target: Target, timeout_s: float) -> Client:
    client = Client(target.url, timeout=max(timeout_s, HANDSHAKE_S))
    client.name = client.description = "Pumpwise"
    client.application_uri = client.product_uri = "urn:pumpwise"
    client.session_timeout = round(1000 * target.session_s)
    client.max_messagesize = _LONGEST_REPLY_BYTES
    return client


def _choose(target: Target, offers: Sequence[ua.EndpointDescription]) -> ua.EndpointDescription:
    """Only the mode that was asked for will do. The server's own name for itself is not used."""
    wanted = (policies.SecurityPolicyNone,) if target.security == "none" else POLICIES
    for policy in wanted:
        with suppress(UaError):
            return Client.find_endpoint(offers, MODES[target.security], policy.URI)
    names = {mode: name for name, mode in MODES.items()}
    offered = dict.fromkeys(
        f"{names.get(each.SecurityMode)} ({str(each.SecurityPolicyUri).rpartition('#')[2]})"
        for each in offers
    )
    raise RejectedError(
        f'{target.url} does not offer security = "{target.security}"'
        f"{'' if target.security == 'none' else ' with a current policy'}. It offers "
        f"{printable(', '.join(offered))[:300] or 'nothing'}: change its settings, or the key"
    )


def _check_identity_kind(
    target: Target, endpoint: ua.EndpointDescription, login: Login | None
) -> None:
    kinds = {each.TokenType for each in endpoint.UserIdentityTokens or ()}
    if login and ua.UserTokenType.UserName not in kinds:
        raise RejectedError(
            f"{target.url} takes no user names: remove login, or change its settings"
        )
    if not login and kinds and ua.UserTokenType.Anonymous not in kinds:
        raise RejectedError(f"{target.url} takes no anonymous clients: give a login")


def _secure(client: Client, target: Target, endpoint: ua.EndpointDescription) -> None:
    folder, theirs = CertificateFolder(target.folder), certificate_of(target, endpoint)
    trusted = folder.trusted(target.address).values()
    if theirs not in trusted:
        state = "has changed" if trusted else "is not trusted yet"
        raise RejectedError(
            f"the certificate of {target.url} {state}: check it, and accept it with "
            f"`pumpwise certificate trust {target.url} --data-dir {target.data_dir}`"
        )
    ours = folder.identity()
    policy: Any = next(each for each in POLICIES if endpoint.SecurityPolicyUri == each.URI)
    client.application_uri = ours.certificate.application_uri
    client.security_policy = policy(
        theirs.parsed, ours.certificate.parsed, ours.key, MODES[target.security]
    )
    client.uaclient.set_security(client.security_policy)


async def _open_first_channel(client: Client, target: Target, timeout_s: float) -> None:
    try:
        await open_channel(client, timeout_s)
    except (ConnectionError, AssertionError) as error:
        if target.security == "none" or isinstance(error, ConnectionRefusedError):
            raise
        # It answered a moment ago. Some servers just hang up on a certificate that they do not
        # trust, and others send a fault where asyncua asserts that there is a channel.
        raise RejectedError(f"{target.url} opens no secure channel: {TRUST_US}") from error


async def _log_in(client: Client, target: Target, login: Login | None) -> None:
    try:
        await activate(client, login)
    except UaStatusCodeError as error:
        if refuses_the_login(status := ua.StatusCode(error.code).name):
            raise LoginRefusedError(about_a_connection(target.url, status)) from None
        raise


async def _close_channel(client: Client) -> None:
    with suppress(Exception):
        await client.close_secure_channel()
    if transport := transport_of(client):
        transport.abort()
    await asyncio.sleep(0)
