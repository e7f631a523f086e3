"""Reads every tag of a plant and times each link, for commissioning. Nothing is written."""

from collections.abc import Sequence
from dataclasses import dataclass

from service.errors import InputError
from service.field.link_survey import LinkSurvey, Proposal, propose_settings, survey_links
from service.field.tag_report import TagRow, tag_rows
from service.plant.file.writer import Commented, Table, to_toml
from service.plant.plant import Plant


@dataclass(frozen=True)
class LiveCheck:
    links: Sequence[LinkSurvey]
    tags: Sequence[TagRow]
    proposal: Proposal | None
    """None if the plant's settings fit what was measured."""

    @property
    def link_failed(self) -> bool:
        return any(link.failure for link in self.links)

    @property
    def passed(self) -> bool:
        bad_tag = any(tag.value is None or tag.hint for tag in self.tags)
        return not (self.proposal or self.link_failed or bad_tag)


def check_live(plant: Plant) -> LiveCheck:
    if not plant.plcs:
        raise InputError(f"--live: {plant.name} has no [plcs] table: add one, or give --plc")
    links = survey_links(plant)
    return LiveCheck(links, tag_rows(plant, links), propose_settings(plant, links))


def proposal_toml(plant: Plant, proposal: Proposal) -> str:
    """The proposed settings, as lines to paste into the plant file."""
    tables = [Table(["controller"], {k: _short(v) for k, v in proposal.controller.items()})]
    for name, settings in proposal.plcs.items():
        values: dict[str, object] = {key: _short(value) for key, value in settings.items()}
        if "watchdog_s" in settings and settings["watchdog_s"] != plant.plcs[name].watchdog_s:
            reminder = "Set the timer in the PLC to this too."
            values["watchdog_s"] = Commented(values["watchdog_s"], reminder)
        tables.append(Table(["plcs", name], values))
    return to_toml(*tables)


def _short(value: float) -> float:
    """To six significant figures, so that 3 × 0.1 is written as 0.3."""
    return float(f"{value:g}")
