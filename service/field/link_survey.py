"""Times a few polls of each PLC, and works out the settings that its link needs. It writes nothing.

A round is all that one endpoint carries between two polls of a PLC: a poll and a heartbeat for
each PLC on it, and one command.
"""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

from plc_adapters.interface import LinkError, Sample
from service.arguments import DATA_DIR
from service.clock import SystemClock
from service.field.drivers import driver_for
from service.plant.plant import Plant
from service.plant.tag_map import Plc, is_written

PATIENCE_S = 15.0
"""How long to wait for a reply, unless timeout_s is longer still."""
POLLS = 5

_LINES_AT_ONCE = 32
"""How many endpoints are surveyed side by side."""
_ENOUGH_S = 15.0
"""A slow link is polled twice, and then only until this much time has passed."""
_ROUNDS_PER_WATCHDOG = 5
"""How many rounds must fit within a PLC's watchdog time."""
# Safety factors on a round and on the slowest reply. A proposal uses wider ones than are needed,
# so that a second survey does not find fault with the first survey's proposal.
_NEEDED_MARGIN, _PROPOSED_MARGIN = 1.2, 1.5
_NEEDED_TIMEOUTS, _PROPOSED_TIMEOUTS = 1.5, 2.5
# The highest values that a plant file accepts.
_MOST_TIMEOUT_S, _MOST_STALE_S, _MOST_WATCHDOG_S = 30.0, 900.0, 3600.0


@dataclass(frozen=True)
class LinkSurvey:
    plc: str
    replies_s: tuple[float, ...] = ()
    polls_s: tuple[float, ...] = ()
    """How long each poll took. These and `replies_s` cover only the polls that succeeded."""
    samples: Mapping[str, Sample] = field(default_factory=dict)
    """From the last poll that succeeded."""
    failure: str = ""
    """Why a poll failed, which ended the survey."""

    @property
    def requests(self) -> int:
        """How many requests one poll takes."""
        return round(len(self.replies_s) / len(self.polls_s))

    @property
    def typical_s(self) -> float:
        return median(self.replies_s)

    @property
    def slowest_s(self) -> float:
        return max(self.replies_s)

    @property
    def poll_s(self) -> float:
        """The slowest poll, leaving out the first, which also had to connect."""
        return max(self.polls_s[1:] or self.polls_s)


@dataclass(frozen=True)
class Proposal:
    reasons: tuple[str, ...]
    """Each setting that does not fit the measured times, in a sentence."""
    controller: Mapping[str, float]
    plcs: Mapping[str, Mapping[str, float]]
    """Only the PLCs that need a change. Like `controller`, empty if no valid settings fit."""


def survey_links(
    plant: Plant, *, polls: int = POLLS, patience_s: float = PATIENCE_S, data_dir: Path = DATA_DIR
) -> list[LinkSurvey]:
    """In the file's order. PLCs that share an endpoint take turns, so that each is timed alone."""

    def survey_line(names: list[str]) -> list[LinkSurvey]:
        return [_survey(plant, name, polls, patience_s, data_dir) for name in names]

    with ThreadPoolExecutor(_LINES_AT_ONCE) as pool:
        found = {each.plc: each for line in pool.map(survey_line, _lines(plant)) for each in line}
    return [found[name] for name in plant.plcs]


def propose_settings(plant: Plant, surveys: Iterable[LinkSurvey]) -> Proposal | None:
    """None if the file's settings fit. A PLC that never answered is left out of the sums."""
    timed = {each.plc: each for each in surveys if each.polls_s}
    rounds_s: dict[str, float] = {}
    for line in _lines(plant):
        names = [name for name in line if name in timed]
        rounds_s |= dict.fromkeys(names, _round_s(plant, [timed[name] for name in names]))
    if not timed or not (reasons := _misfits(plant, timed, rounds_s)):
        return None
    fitted = _fitted(plant, timed, rounds_s)
    if _misfits(fitted, timed, rounds_s):
        return Proposal(reasons, {}, {})
    return Proposal(
        reasons,
        {"poll_s": fitted.settings.poll_s, "stale_s": fitted.settings.stale_s},
        {
            name: {"timeout_s": plc.timeout_s}
            | ({"watchdog_s": plc.watchdog_s} if plc.heartbeat else {})
            for name, plc in fitted.plcs.items()
            if plc != plant.plcs[name]
        },
    )


def _lines(plant: Plant) -> list[list[str]]:
    """The names of the PLCs on each endpoint."""
    lines: dict[str, list[str]] = {}
    for name, plc in plant.plcs.items():
        lines.setdefault(plc.endpoint, []).append(name)
    return list(lines.values())


def _survey(plant: Plant, name: str, polls: int, patience_s: float, data_dir: Path) -> LinkSurvey:
    # Use a long timeout from the start. After a timeout, a late reply could answer the next read.
    plc = plant.plcs[name]
    patient = plc.model_copy(update={"timeout_s": max(plc.timeout_s, patience_s)})
    driver = driver_for(replace(plant, plcs={name: patient}), name, data_dir)
    survey = LinkSurvey(name)
    replies_s: list[float] = []
    with closing(driver.open_client(SystemClock().now, replies_s.append)) as client:
        for done in range(polls):
            if done >= 2 and sum(survey.polls_s) > _ENOUGH_S:
                break
            began_s = time.monotonic()
            try:
                samples = client.poll(lambda: None)
            except LinkError as error:
                return replace(survey, failure=str(error))
            polls_s = (*survey.polls_s, time.monotonic() - began_s)
            survey = LinkSurvey(name, tuple(replies_s), polls_s, samples)
    return survey


def _round_s(plant: Plant, line: Sequence[LinkSurvey]) -> float:
    """A write is taken to last as long as a read."""
    round_s = command_s = 0.0
    for survey in line:
        driver = driver_for(plant, survey.plc)
        request_s = driver.request_s(survey.typical_s)
        round_s += survey.poll_s + (request_s if driver.plc.heartbeat else 0.0)
        for each in driver.signals:
            if is_written(each.signal) and each.signal != "heartbeat":
                command_s = max(command_s, driver.requests_per_write(each.tag) * request_s)
    return round_s + command_s


def _oldest_reading_s(plant: Plant, round_s: float) -> float:
    """A reading dates from the start of its poll, and the next poll waits a tick at each end."""
    return 2 * round_s + 2 * plant.settings.poll_s


def _misfits(
    plant: Plant, timed: Mapping[str, LinkSurvey], rounds_s: Mapping[str, float]
) -> tuple[str, ...]:
    stale_s, longest_s, found = plant.settings.stale_s, max(rounds_s.values()), []
    if stale_s < _oldest_reading_s(plant, _NEEDED_MARGIN * longest_s):
        found.append(
            f"controller.stale_s ({stale_s:g}) is too short for readings that can be "
            f"{_oldest_reading_s(plant, longest_s):.1f} s old"
        )
    for name, survey in timed.items():
        plc = plant.plcs[name]
        if plc.timeout_s < _NEEDED_TIMEOUTS * survey.slowest_s:
            found.append(
                f"plcs.{name}.timeout_s ({plc.timeout_s:g}) is too short for replies of up to "
                f"{survey.slowest_s:.3g} s"
            )
        watchdog = f"plcs.{name}.watchdog_s ({plc.watchdog_s:g})"
        if (
            plc.heartbeat
            and plc.watchdog_s < _ROUNDS_PER_WATCHDOG * _NEEDED_MARGIN * rounds_s[name]
        ):
            found.append(f"{watchdog} is too short for rounds of {rounds_s[name]:.1f} s")
        elif plc.heartbeat and plc.watchdog_s < 2 * stale_s:
            found.append(f"{watchdog} is less than twice controller.stale_s ({stale_s:g})")
    return tuple(found)


def _fitted(plant: Plant, timed: Mapping[str, LinkSurvey], rounds_s: Mapping[str, float]) -> Plant:
    """A watchdog is lengthened only where it must be, since that means changing a PLC's program.

    `poll_s` stays: a slow line sets its own pace, and a longer one would only delay each stop.
    """
    longest_s = max(rounds_s.values())
    stale_s = plant.settings.stale_s
    least_s = _rounded_up(_oldest_reading_s(plant, _PROPOSED_MARGIN * longest_s))
    if stale_s < _oldest_reading_s(plant, _NEEDED_MARGIN * longest_s):
        stale_s = min(least_s, _MOST_STALE_S)
    allowed_s = min((p.watchdog_s / 2 for p in plant.plcs.values() if p.heartbeat), default=stale_s)
    stale_s = min(stale_s, max(least_s, allowed_s))
    plcs = dict(plant.plcs)
    for name, survey in timed.items():
        plcs[name] = _fitted_plc(plcs[name], survey.slowest_s, rounds_s[name], stale_s)
    return replace(plant.with_settings(stale_s=stale_s), plcs=plcs)


def _fitted_plc(plc: Plc, slowest_s: float, round_s: float, stale_s: float) -> Plc:
    timeout_s, watchdog_s = plc.timeout_s, plc.watchdog_s
    if timeout_s < _NEEDED_TIMEOUTS * slowest_s:
        timeout_s = min(_rounded_up(_PROPOSED_TIMEOUTS * slowest_s), _MOST_TIMEOUT_S)
    rounds_s = _ROUNDS_PER_WATCHDOG * round_s
    if plc.heartbeat and watchdog_s < max(_NEEDED_MARGIN * rounds_s, 2 * stale_s):
        watchdog_s = min(
            _rounded_up(max(_PROPOSED_MARGIN * rounds_s, 2 * stale_s)), _MOST_WATCHDOG_S
        )
    return plc.model_copy(update={"timeout_s": timeout_s, "watchdog_s": watchdog_s})


def _rounded_up(seconds: float) -> float:
    step_s = 1 if seconds <= 20 else 5
    return float(step_s * math.ceil(seconds / step_s))
