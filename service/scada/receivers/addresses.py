"""Reads the webhooks that the user gives as `[FORMAT=]URL`. No error quotes one."""

import re
from collections.abc import Mapping, Sequence

import httpx

from service.errors import InputError
from service.scada.receivers.alertmanager import Alertmanager
from service.scada.receivers.pagerduty import PagerDuty
from service.scada.receivers.plain import Plain
from service.scada.receivers.receiver import Receiver
from service.scada.receivers.teams import Teams

MAX_ADDRESSES = 16
FORMATS: Mapping[str, type[Receiver]] = {
    kind.format: kind for kind in (Plain, Teams, PagerDuty, Alertmanager)
}
_PREFIXED = re.compile(r"(\w+)=(.*)", re.DOTALL)


def parse_receivers(addresses: Sequence[str]) -> list[Receiver]:
    """Each is numbered by its place in the list. One that is given twice counts once."""
    if len(addresses) > MAX_ADDRESSES:
        raise InputError(f"--webhook: give {MAX_ADDRESSES} addresses at most")
    receivers: dict[tuple[type[Receiver], httpx.URL], Receiver] = {}
    for number, address in enumerate(addresses, start=1):
        try:
            kind, url = _split(address)
            receivers.setdefault((kind, url), kind(number, url))
        except ValueError as cure:
            raise InputError(
                f"--webhook or PUMPWISE_WEBHOOKS: address {number} cannot be used (it is not "
                f"shown, since it may hold a secret): {cure}"
            ) from None
    return list(receivers.values())


def _split(address: str) -> tuple[type[Receiver], httpx.URL]:
    prefixed = _PREFIXED.fullmatch(address)
    name, text = (prefixed[1].lower(), prefixed[2]) if prefixed else (Plain.format, address)
    if name not in FORMATS:
        raise ValueError(f"the format before its = must be one of {', '.join(FORMATS)}")
    if url := _web_address(text):
        return FORMATS[name], url
    shown = "https://HOST/PATH" + ("?routing_key=KEY" if name == PagerDuty.format else "")
    raise ValueError(f"write it as {name}={shown}" if prefixed else f"write it as {shown}")


def _web_address(text: str) -> httpx.URL | None:
    try:
        url = httpx.URL(text)
        valid = url.scheme in ("http", "https") and url.host and text.split() == [text]
    except (httpx.InvalidURL, ValueError):
        return None
    return url if valid and (url.port is None or 0 < url.port < 65536) else None
