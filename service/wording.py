"""Messages in `service` name the command's flags. This puts them into another interface's words."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

_CHOICES = "mpc|milp|lp|dp|anneal|genetic|dmy|mdy|point|comma"
_SWITCHES = {
    "hour-ending": ("hour_ending", True),
    "hour-beginning": ("hour_ending", False),
    "on-change": ("on_change", True),
    "sampled": ("on_change", False),
    "aggregate": ("aggregate", True),
}
# A quotation is matched whole, so that a flag inside one is passed over. An apostrophe opens none.
_QUOTATION = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|`[^`\n]*`)"""
_FLAG = re.compile(
    rf"{_QUOTATION}|(?<![^\s(])--"
    rf"(?:(?P<table>set|prices) (?P<item>[^:]+)(?=:)"
    rf"|(?P<flag>[a-z][a-z-]*)(?: (?P<choice>{_CHOICES})\b)?)"
)


@dataclass(frozen=True)
class Wording:
    """How an interface writes an option: alone, with a choice, and switched on or off."""

    alone: str
    chosen: str
    on: str
    off: str
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The flags that it knows by another name."""

    def of(self, message: str, *, place: str = "", flags: Collection[str] = ()) -> str:
        """The user's own text stays: quotations, and the `place` at which the message begins.

        So do the `flags`, which the caller really has.
        """

        def spell(found: re.Match[str]) -> str:
            if found["table"]:
                return f'{found["table"]}["{found["item"]}"]'
            if not found["flag"]:
                return found[0]
            name, switch = _SWITCHES.get(found["flag"], (found["flag"].replace("-", "_"), None))
            if name in flags:
                return found[0]
            plain = self.chosen if found["choice"] else self.alone
            form = {True: self.on, False: self.off, None: plain}[switch]
            return form.format(name=self.renamed.get(name, name), choice=found["choice"])

        kept = place if message.startswith(place) else ""
        return kept + _FLAG.sub(spell, message.removeprefix(kept))


PYTHON = Wording(
    "{name}", '{name}="{choice}"', "{name}=True", "{name}=False", {"from": "since", "to": "until"}
)
REST = Wording("`{name}`", "`{name}={choice}`", "`{name}=true`", "`{name}=false`")
MARKET_KEYS = Wording(
    "market.{name}", 'market.{name} = "{choice}"', "market.{name} = true", "market.{name} = false"
)
"""For prices that come with nobody at hand, where only the plant file can say how to read them."""
