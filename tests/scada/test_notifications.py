from dataclasses import replace

from service.scada.notifications import FLAPPING_S, AlarmFilter
from tests.scada.test_webhooks import NOW, alarm


def test_a_flapping_alarm_stays_raised_until_it_settles():
    alarms, told = AlarmFilter(), []
    for second in range(50):
        raised = alarm()
        told += [alarms.take(each, second) for each in (raised, replace(raised, cleared_at=NOW))]
    told = [notice for notice in told if notice]
    assert [notice.flapping for notice in told] == [False] * 4 + [True]
    assert alarms.settled(FLAPPING_S) == []
    (settled,) = alarms.settled(FLAPPING_S + 50)
    assert (settled.event, settled.alarm.id) == ("cleared", told[-1].alarm.id)
