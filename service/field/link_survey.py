"""Times a few polls of each PLC, and works out the settings that its link needs. It writes nothing.

A round is all that one endpoint carries between two polls of a PLC: a poll and a heartbeat for
each PLC on it, and one command.
"""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from statistics import median

from plc_adapters.modbus.errors import LinkError
from plc_adapters.modbus.tags import Sample
from service.clock import SystemClock
from service.field.drivers.modbus import mapped_signals, open_client
from service.plant.plant import Plant
from service.plant.tag_map import Plc, is_written

PATIENCE_S = 15.0
"""How long to wait for a reply, unless timeout_s is longer still."""
POLLS = 5

_LINES_AT_ONCE = 32
_ENOUGH_S = 15.0
"""A slow link is polled twice, and then only until this much time has passed."""
_ROUNDS_A_WATCHDOG = 5
# The room that settings must leave, and the wider room that proposed ones do. The difference keeps
# a second measurement from finding fault with the first one's proposal.
_NEEDED_ROOM, _PROPOSED_ROOM = 1.2, 1.5
_NEEDED_TIMEOUTS, _PROPOSED_TIMEOUTS = 1.5, 2.5
# The most that a plant file accepts.
_MOST_TIMEOUT_S, _MOST_STALE_S, _MOST_WATCHDOG_S = 30.0, 900.0, 3600.0


@dataclass(frozen=True)
class LinkSurvey:
    plc: str
    replies_s: tuple[float, ...] = ()
    polls_s: tuple[float, ...] = ()
    """Of the polls that succeeded, as the replies are."""
    samples: Mapping[str, Sample] = field(default_factory=dict)
    """From the last of those."""
    failure: str = ""
    """Why a poll failed, which ended the survey."""

    @property
    def requests(self) -> int:
        """In one poll."""
        return round(len(self.replies_s) / len(self.polls_s))

    @property
    def typical_s(self) -> float:
        return median(self.replies_s)

    @property
    def slowest_s(self) -> float:
        return max(self.replies_s)

    @property
    def poll_s(self) -> float:
        """The slowest, leaving out the first, which also had to connect."""
        return max(self.polls_s[1:] or self.polls_s)


@dataclass(frozen=True)
class Proposal:
    reasons: tuple[str, ...]
    """What does not fit."""
    controller: Mapping[str, float]
    plcs: Mapping[str, Mapping[str, float]]
    """Only the PLCs that need a change. Both are empty if no valid settings would fit."""


def survey_links(
    plant: Plant, *, polls: int = POLLS, patience_s: float = PATIENCE_S
) -> list[LinkSurvey]:
    """In the file's order. PLCs that share an endpoint take turns, so that each is timed alone."""

    def survey_line(names: list[str]) -> list[LinkSurvey]:
        return [_survey(plant, name, polls, patience_s) for name in names]

    with ThreadPoolExecutor(_LINES_AT_ONCE) as pool:
        found = {each.plc: each for line in pool.map(survey_line, _lines(plant)) for each in line}
    return [found[name] for name in plant.plcs]


def propose_settings(plant: Plant, surveys: Iterable[LinkSurvey]) -> Proposal | None:
    """None if the file's settings fit. A PLC that never answered is left out of the sums."""
    timed = {each.plc: each for each in surveys if each.polls_s}
    rounds_s = {
        name: round_s
        for line in _lines(plant)
        for round_s in [_round_s(plant, [timed[name] for name in line if name in timed])]
        for name in line
        if name in timed
    }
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
    lines: dict[str, list[str]] = {}
    for name, plc in plant.plcs.items():
        lines.setdefault(plc.endpoint, []).append(name)
    return list(lines.values())


def _survey(plant: Plant, name: str, polls: int, patience_s: float) -> LinkSurvey:
    # Patient from the start: after a timeout, a late RTU reply could answer the next request.
    plc = plant.plcs[name]
    patient = plc.model_copy(update={"timeout_s": max(plc.timeout_s, patience_s)})
    plant = replace(plant, plcs={name: patient})
    survey, signals = LinkSurvey(name), mapped_signals(plant, name)
    replies_s: list[float] = []
    with open_client(plant, name, signals, SystemClock().now, replies_s.append) as client:
        for done in range(polls):
            if done >= 2 and sum(survey.polls_s) > _ENOUGH_S:
                break
            began_s = time.monotonic()
            try:
                samples = client.poll()
            except LinkError as error:
                return replace(survey, failure=str(error))
            polls_s = (*survey.polls_s, time.monotonic() - began_s)
            survey = LinkSurvey(name, tuple(replies_s), polls_s, samples)
    return survey


def _round_s(plant: Plant, line: Sequence[LinkSurvey]) -> float:
    """A write is taken to last as long as a read."""
    round_s = command_s = 0.0
    for survey in line:
        plc = plant.plcs[survey.plc]
        request_s = survey.typical_s + plc.request_pause_s
        round_s += survey.poll_s + (request_s if plc.heartbeat else 0.0)
        command_s = max(command_s, _requests_a_command(plc) * request_s)
    return round_s + command_s


def _requests_a_command(plc: Plc) -> int:
    written = (tag for _, signal, tag in plc.item_tags if is_written(signal))
    reads_first = plc.bit_write == "read-modify-write"
    return max((2 if tag.bit is not None and reads_first else 1 for tag in written), default=0)


def _oldest_reading_s(plant: Plant, round_s: float) -> float:
    """It dates from the start of its poll, and the next poll waits for a tick at either end."""
    return 2 * round_s + 2 * plant.settings.poll_s


def _misfits(
    plant: Plant, timed: Mapping[str, LinkSurvey], rounds_s: Mapping[str, float]
) -> tuple[str, ...]:
    stale_s, longest_s, found = plant.settings.stale_s, max(rounds_s.values()), []
    if stale_s < _oldest_reading_s(plant, _NEEDED_ROOM * longest_s):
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
        if plc.heartbeat and plc.watchdog_s < _ROUNDS_A_WATCHDOG * _NEEDED_ROOM * rounds_s[name]:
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
    least_s = _rounded_up(_oldest_reading_s(plant, _PROPOSED_ROOM * longest_s))
    if stale_s < _oldest_reading_s(plant, _NEEDED_ROOM * longest_s):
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
    rounds_s = _ROUNDS_A_WATCHDOG * round_s
    if plc.heartbeat and watchdog_s < max(_NEEDED_ROOM * rounds_s, 2 * stale_s):
        watchdog_s = min(_rounded_up(max(_PROPOSED_ROOM * rounds_s, 2 * stale_s)), _MOST_WATCHDOG_S)
    return plc.model_copy(update={"timeout_s": timeout_s, "watchdog_s": watchdog_s})


def _rounded_up(seconds: float) -> float:
    step_s = 1 if seconds <= 20 else 5
    return float(step_s * math.ceil(seconds / step_s))
