from dataclasses import replace

import pytest

from plc_adapters.simulator.server import LinkFault
from service.clock import SimulatedClock
from service.control.alarms.alarm_list import AlarmList
from service.control.alarms.condition import Condition, Update
from service.control.records import Alarm, Severity
from service.field.standard_map import with_standard_map
from tests.control.waterworks import NOON
from tests.plants import example, utc
from tests.rig import rig

LINK = Condition("field.link", "main", Severity.CRITICAL, "PLC main is down.")
READING = Condition("field.reading", "T", Severity.CRITICAL, "T is stale.", (LINK.key,), "T too.")


class Board:
    def __init__(self, *recalled):
        self.clock, self.raised = SimulatedClock(utc(NOON)), {}
        active = [Alarm("plant", *c.key, c.severity, c.message, utc(NOON)) for c in recalled]
        self.alarms = AlarmList("plant", self.clock, self, active)

    def add(self, alarm):
        self.raised[alarm.id] = (alarm.code, alarm.subject)

    def finds(self, *conditions, for_s=10):
        for _ in range(for_s // 10):
            self.alarms.report("field", conditions, 60)
            self.clock.advance(10)
        return [(alarm.code, alarm.subject) for alarm in self.alarms.active()]


def test_consequence_is_told_in_the_alarm_of_its_cause_until_it_outlasts_that():
    board = Board()
    assert board.finds(READING, LINK) == [LINK.key]
    assert board.alarms.active()[0].message == "PLC main is down. T too."
    assert [each.code for each in board.alarms.consequences()] == ["field.reading"]
    assert board.finds(READING, for_s=70) == [READING.key]


def test_alarm_is_not_put_down_to_a_fault_that_came_long_after_it():
    board = Board()
    board.finds(READING, for_s=120)
    assert board.finds(READING, LINK) == [READING.key, LINK.key]


@pytest.mark.parametrize("up_s", [10, 50])
def test_link_that_flaps_is_one_alarm_which_clears_after_ten_quiet_minutes(up_s):
    board = Board()
    for _ in range(20):
        board.finds(LINK, for_s=20)
        board.finds(for_s=up_s)
    assert len(board.raised) == 1
    assert board.finds(for_s=500) == [LINK.key]
    assert board.finds(for_s=110) == []


def test_fault_that_comes_back_every_few_minutes_is_raised_twice_and_no_more():
    board = Board()
    for _ in range(10):
        board.finds(LINK)
        board.finds(for_s=300)
    assert len(board.raised) == 2


def test_condition_that_asks_to_linger_outlasts_a_gap_that_would_clear_another():
    board, warning = Board(), Condition("rule.starts", "P", Severity.WARNING, "", linger_s=3600)
    board.finds(warning, LINK)
    assert board.finds(for_s=3000) == [warning.key]
    assert board.finds(for_s=700) == []


def test_alarm_takes_the_words_of_the_check_that_finds_it_now():
    board = Board()
    foreseen = Condition("rule.order", "P", Severity.WARNING, "P must stop at 12:23.")
    board.alarms.report("plan", [foreseen], reword=True)
    board.finds(Condition("rule.order", "P", Severity.WARNING, "The order waits."))
    assert [alarm.message for alarm in board.alarms.active()] == ["The order waits."]


def test_warning_that_turns_critical_is_raised_anew():
    board = Board()
    hand = Condition("field.hand", "P", Severity.WARNING, "P is in hand.")
    board.finds(hand)
    board.finds(hand, Condition("plan.released", "", Severity.CRITICAL, "Released.", (hand.key,)))
    assert [alarm.severity for alarm in board.alarms.active()] == [Severity.CRITICAL]
    assert list(board.raised.values()) == [hand.key, hand.key]


def test_one_fault_that_shows_at_one_device_after_another_is_one_alarm():
    board = Board()
    for device in "PQV":
        lost = Condition("dispatch.write", device, Severity.CRITICAL, "Lost.", peers="PQV")
        assert board.finds(lost, for_s=100) == [("dispatch.write", "P")]


def test_alarm_from_before_a_restart_waits_to_be_found_unless_its_item_has_another():
    failed = Condition("field.failed", "P", Severity.CRITICAL, "P failed to stop.")
    board = Board(failed, Condition("field.estimate", "T", Severity.WARNING, "T is estimated."))
    assert board.finds(READING, for_s=120) == [failed.key, READING.key]
    assert board.finds(READING, for_s=120) == [READING.key]


def test_stations_that_are_released_for_different_causes_each_name_their_own(tmp_path):
    plant = with_standard_map(example("four-pumps").without_plcs(), "127.0.0.1", 0, per_meter=True)
    with rig(plant, NOON, tmp_path) as r:
        r.run(1)
        first, *_, last = (n for n, plc in plant.plcs.items() if not plant.tanks.keys() & plc.tags)
        r.plcs.simulator.units[first].fault = LinkFault(reset=True)
        r.plcs.simulator.plcs[last].halted = True
        r.run(2)
        messages = {alarm.subject: alarm.message for alarm in r.loop.status().alarms}
        released = {each.subject: each.message for each in r.loop.status().consequences}
    assert "has stopped" in messages[last] and "has stopped" in released[last]
    assert "has stopped" not in messages[first] + released[first]


@pytest.mark.parametrize(
    ("update", "message", "raised"),
    [(Update.KEEP, LINK.message, 1), (Update.REWORD, "No.", 1), (Update.RAISE_ANEW, "No.", 2)],
)
def test_a_new_reason_updates_an_alarm_only_once_it_has_stood(update, message, raised):
    board, refusal = Board(), replace(LINK, message="No.", update=update)
    for _ in range(5):
        board.finds(LINK)
        board.finds(refusal)
    assert ([a.message for a in board.alarms.active()], len(board.raised)) == ([LINK.message], 1)
    board.finds(refusal, for_s=300)
    assert ([a.message for a in board.alarms.active()], len(board.raised)) == ([message], raised)
