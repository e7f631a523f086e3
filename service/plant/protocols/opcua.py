"""OPC UA's keys in a [plcs] table, and its checks of their nodes."""

import re
from base64 import b64decode, b64encode
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from uuid import UUID

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from service.plant.tag_map import COUNTERS, KeyedFault, Keys, Plc, Tag, is_number, is_written

Security = Literal["sign-and-encrypt", "sign", "none"]
DEFAULT_PORT = 4840

_NODE = re.compile(r"(?:ns=([0-9]{1,5});|nsu=([^;]+);)?([isgb])=(.+)")
_NODE_CURE = 'write it as "ns=2;s=T1.level", "ns=2;i=42" or "nsu=urn:plant;s=T1.level"'
_LONGEST_URL = 500
_SECRET_KEYS = ("user", "username", "user_name", "password")
_LOGIN_CURE = (
    'name a login, as in login = "scada", and set PUMPWISE_LOGIN_SCADA_USER and '
    "PUMPWISE_LOGIN_SCADA_PASSWORD"
)


def read_url(url: object) -> str:
    """A server's URL, with its port. The error never repeats it, as it may hold a password."""
    cure = "write it as opc.tcp://HOST:PORT, as in opc.tcp://127.0.0.1:4840"
    if not isinstance(url, str) or len(url) > _LONGEST_URL:
        raise ValueError(cure)
    if re.search(r"@|[?&;](user\w*|pass\w*|pwd)=", url, re.IGNORECASE):
        raise ValueError(f"a user name or password may not stand in a URL: {_LOGIN_CURE}")
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise ValueError(cure) from None
    if (
        parts.scheme != "opc.tcp"
        or not parts.hostname
        or not url.isprintable()
        or " " in parts.netloc
    ):
        raise ValueError(cure)
    return _at(url, parts.hostname, DEFAULT_PORT if port is None else port)


def read_node(node: str) -> tuple[int | str, str]:
    """A node's namespace, by index or by URI, and its identifier in one spelling."""
    if not (match := _NODE.fullmatch(node)) or int(match[1] or 0) > 0xFFFF:
        raise ValueError(_NODE_CURE)
    index, uri, kind, name = match.groups()
    try:
        return uri or int(index or 0), f"{kind}={_identifier(kind, name)}"
    except ValueError:
        raise ValueError(_NODE_CURE) from None


def read_login_name(name: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", name):
        raise ValueError("use a short name of small letters, digits and _, and never a password")
    return name


def _identifier(kind: str, name: str) -> object:
    if kind == "i" and not (name.isascii() and name.isdecimal() and int(name) < 2**32):
        raise ValueError(name)
    if kind == "b":
        return b64encode(b64decode(name, validate=True)).decode("ascii")
    return {"i": int, "g": UUID, "s": str}[kind](name)


def _at(url: str, host: str, port: int) -> str:
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    return urlsplit(url)._replace(netloc=address).geturl()


def _checked_node(node: str) -> str:
    read_node(node)
    return node


class _Location(Keys):
    """A base class of its own, so that these keys come first when a tag is written out."""

    node: Annotated[str, Field(max_length=4096), AfterValidator(_checked_node)]
    bit: int | None = Field(None, ge=0, le=63, strict=True)
    """One bit of a whole number; 0 is the least significant."""


class OpcUaTag(Tag, _Location):
    @property
    def location(self) -> str:
        return self.node if self.bit is None else f"{self.node} bit {self.bit}"


class _Server(Keys):
    """How to reach a server. These keys come first too."""

    protocol: Literal["opcua"]
    url: Annotated[str, BeforeValidator(read_url)]
    security: Security = "sign-and-encrypt"
    login: Annotated[str, AfterValidator(read_login_name)] | None = None
    """The name under which the environment or a file holds a user name and a password."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_secret(cls, table: Any) -> Any:
        if isinstance(table, dict) and (key := next((k for k in _SECRET_KEYS if k in table), "")):
            raise ValueError(
                f"remove {key}, since this file is kept in the database: {_LOGIN_CURE}"
            )
        return table


class OpcUaPlc(Plc, _Server):
    LOCATION_KEYS = frozenset({"node"})

    heartbeat: OpcUaTag | None = None
    alive: OpcUaTag | None = None
    in_control: OpcUaTag | None = None
    tags: dict[str, dict[str, OpcUaTag]] = Field(default_factory=dict)  # type: ignore[assignment]

    @property
    def endpoint(self) -> str:
        return self.url

    def at(self, host: str, port: int) -> Self:
        return self.model_copy(update={"url": _at(self.url, host, port)})

    def tag_faults(self, key: str, signal: str, tag: OpcUaTag) -> Iterator[KeyedFault]:
        if tag.bit is None:
            return
        if is_number(signal) or signal in COUNTERS:
            yield key, "is a number, and one bit cannot hold it: remove bit"
        elif is_written(signal):
            # Writing the whole word back could undo a change that the server has yet to show.
            yield key, "is written, and OPC UA cannot write one bit: map a node of its own"

    def risks(self) -> Iterator[str]:
        if not self.alive:
            yield "has no alive tag, so old values could pass for good once the server loses it"
        spaces = (
            read_node(tag.node)[0] for _, _, tag in self.keyed_tags("") if isinstance(tag, OpcUaTag)
        )
        if index := next((each for each in spaces if isinstance(each, int) and each > 1), None):
            yield (
                f"uses ns={index}, which a restart of the server may give to other nodes: "
                "`pumpwise browse` shows each node with nsu="
            )

    @classmethod
    def clashes(cls, plcs: Mapping[str, Self]) -> Iterator[KeyedFault]:
        """A written node belongs to one tag. Tags that are only read may share."""
        first: dict[object, tuple[str, bool]] = {}
        for name, plc in plcs.items():
            for key, signal, tag in plc.keyed_tags(name):
                assert isinstance(tag, OpcUaTag)
                user = (key, is_written(signal))
                other, written = first.setdefault((plc.url, read_node(tag.node)), user)
                if other != key and (written or is_written(signal)):
                    yield key, f"is the node of {other} too, and one of them is written: move one"
