"""Joins an OPC UA PLC's part of the tag map to the OPC UA adapter."""

from collections.abc import Callable
from datetime import datetime
from importlib.util import find_spec

from plc_adapters.interface import Sample, Tag
from plc_adapters.opcua.client import OpcUaClient
from plc_adapters.opcua.codec import why_unwritable
from plc_adapters.opcua.services import printable
from plc_adapters.opcua.tags import OpcUaTag
from plc_adapters.opcua.target import SetupError, Target
from service.errors import InputError
from service.field.driver import Driver
from service.plant.protocols import opcua as entries

_SHORTEST_SESSION_S = 30.0
_POLLS_PER_SESSION = 3
_LONGEST_SHOWN = 40


def need_the_extra() -> None:
    if not (find_spec("asyncua") and find_spec("cryptography")):
        raise InputError('OPC UA needs an extra: in a clone, run pip install ".[opcua]"')


def shown(raw: object) -> str:
    text = printable(f"{raw:.7g}" if isinstance(raw, float) else str(raw)[: _LONGEST_SHOWN + 1])
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."


class OpcUaDriver(Driver[OpcUaTag]):
    plc: entries.OpcUaPlc

    @property
    def target(self) -> Target:
        plc = self.plc
        session_s = max(_SHORTEST_SESSION_S, _POLLS_PER_SESSION * self.plant.settings.poll_s)
        return Target(plc.url, plc.security, self.data_dir, plc.login, session_s)

    def locate(self, tag: Tag, entry: entries.OpcUaTag) -> OpcUaTag:
        namespace, identifier = entries.read_node(entry.node)
        return OpcUaTag(**vars(tag), namespace=namespace, identifier=identifier, bit=entry.bit)

    def check_setup(self) -> None:
        need_the_extra()
        from plc_adapters.opcua.certificates import CertificateFolder

        try:
            self.target.read_login()
            if self.plc.security != "none":
                CertificateFolder(self.target.folder).identity()
        except SetupError as error:
            raise InputError(f"{self.plant.name}: plcs.{self.name}: {error}") from None

    def open_client(
        self, now: Callable[[], datetime], on_reply: Callable[[float], None] = lambda _: None
    ) -> OpcUaClient:
        need_the_extra()
        from plc_adapters.opcua.connection import share

        tags = [each.tag for each in self.signals]
        return OpcUaClient(share(self.target), tags, self.plc.timeout_s, now=now, on_reply=on_reply)

    def raw_text(self, sample: Sample) -> str:
        return " ".join(map(shown, sample.raw))

    def why_unwritable(self, tag: OpcUaTag, sample: Sample) -> str:
        if sample.writable is False:
            return "the server shows it as read-only: allow this login to write it"
        return why_unwritable(tag, sample.type) if sample.type else ""
