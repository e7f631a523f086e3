"""Every tag's raw and scaled value, as `check --live` shows them for commissioning."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from plc_adapters.interface import Quality, Sample
from service.clock import SystemClock
from service.field.drivers import driver_for
from service.field.link_survey import LinkSurvey
from service.plant.plant import Plant


@dataclass(frozen=True)
class TagRow:
    plc: str
    signal: str
    """As it is mapped: "T1.level", and not "T1.volume"."""
    location: str
    """As the plant file says it, such as "input 3"."""
    raw: str
    """What the PLC sent. Empty if the tag could not be read."""
    value: float | None
    """Scaled, in `unit`: what the instrument's own display should show."""
    unit: str
    quality: Quality
    reason: str
    hint: str = ""
    """What to try if the value is implausible, such as another byte order."""


def tag_rows(plant: Plant, surveys: Iterable[LinkSurvey]) -> list[TagRow]:
    """One row for each tag, in the file's order. A PLC that is down gives bad rows."""
    return [row for survey in surveys for row in _plc_rows(plant, survey)]


def _plc_rows(plant: Plant, survey: LinkSurvey) -> Iterator[TagRow]:
    driver = driver_for(plant, survey.plc)
    unread = Sample(None, Quality.BAD, survey.failure, (), SystemClock().now())
    samples = survey.samples or {each.tag.name: unread for each in driver.signals}
    hints = driver.hints(samples)
    for each in driver.signals:
        sample = samples[each.tag.name]
        yield TagRow(
            survey.plc,
            each.tag.name,
            each.location,
            driver.raw_text(sample),
            sample.value,
            each.conversion.unit,
            sample.quality,
            sample.reason,
            hints.get(each.tag.name, ""),
        )
