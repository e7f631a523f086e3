from tests.plants import example, utc, with_settings
from tests.rig import rig


def test_a_day_keeps_the_limits_and_the_store_holds_what_the_plc_received(tmp_path):
    plant = with_settings(example(), poll_s=10)
    with rig(plant, "2026-01-12T08:00+01:00", tmp_path) as day:
        day.run(24 * 60)
        cycles, commands = day.stored("cycles"), day.stored("commands")
        for name, tank in plant.tanks.items():
            volumes = [row["value"] for row in day.stored(f"measurements?signal={name}.volume")]
            assert len(volumes) == 24 * 60 - 1
            assert tank.min_m3 <= min(volumes) <= max(volumes) <= tank.max_m3
            assert volumes[-1] >= tank.targets[0].volume_m3 - 0.02 * tank.max_m3
        received = [(w.time, w.signal, bool(w.value)) for w in day.plcs.writes]
        assert day.plcs.violations == []
        assert [a for a in day.stored("alarms") if a["severity"] == "critical"] == []

    start, *marks = [utc(c["time"]) for c in cycles if c["trigger"] in ("start", "schedule")]
    assert start == utc("2026-01-12T08:00:10+01:00")  # The second poll shows the PLC alive.
    assert len(marks) == 143
    assert all(time.minute % 10 == 0 and time.second == 0 for time in marks)
    assert {cycle["formulation"] for cycle in cycles} <= {"target", "penalty"}
    assert len(commands) > 4
    assert {command["outcome"] for command in commands} == {"confirmed"}
    recorded = [(utc(c["time"]), f"{c['device']}.command", c["on"]) for c in commands]
    # Within one poll, a stop may overtake another station's command on the line.
    assert sorted(recorded) == sorted(received)
