"""Real processes, in real time, against one simulated PLC."""

import signal
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from threading import Event, Thread

import httpx
import pytest
import sqlalchemy as sa

from service.field.simulated import SimulatedPlcs
from service.store import leases
from service.store.database import open_store
from tests.cli.command import eventually, printed, running
from tests.plants import one_pump

PLANT = one_pump(
    (("00:00", "24:00", -0.1),), "min_run_min = 30", controller="poll_s = 0.5", demand=95
)


@pytest.fixture
def plcs():
    stop = Event()
    with SimulatedPlcs(PLANT, datetime.now(UTC), any_port=True, volumes={"T": 600}) as plcs:

        def pass_time():
            while not stop.wait(0.1):
                plcs.advance(0.1)

        (clock := Thread(target=pass_time)).start()
        yield plcs
        stop.set()
        clock.join()


@contextmanager
def serving(plcs, folder, *arguments):
    (folder / "plant.toml").write_text(PLANT.source)
    plc = f"127.0.0.1:{plcs.plant.plcs['main'].port}"
    flags = ("--plc", plc, "--port", 0, "--data-dir", folder, *arguments)
    with running("serve", folder / "plant.toml", *flags) as process:
        api = printed(process, r"(http://\S+)/status")
        yield process, lambda route="status": httpx.get(f"{api}/{route}").json()


def test_restart_after_a_kill_takes_up_the_plant_as_it_is(plcs, tmp_path):
    with serving(plcs, tmp_path, "--mode", "auto") as (process, get):
        eventually(lambda: get()["pumps"][0]["on"])
        process.kill()
    with serving(plcs, tmp_path) as (_, get):
        eventually(lambda: get()["in_control"])
        status = get()
        assert (status["mode"], status["pumps"][0]["starts_today"]) == ("auto", 1)
        assert eventually(lambda: get("commands")["items"])[0]["outcome"] == "confirmed"
    assert [write.value for write in plcs.writes] == [1]


def test_standby_takes_over_from_a_paused_leader_which_then_writes_no_more(
    plcs, tmp_path, postgres_url
):
    with ExitStack() as stack:
        flags = ("--database", postgres_url)
        leader, first = stack.enter_context(serving(plcs, tmp_path, *flags, "--mode", "auto"))
        eventually(lambda: first()["pumps"][0]["on"])
        _, second = stack.enter_context(serving(plcs, tmp_path, *flags))
        assert second()["standby"]
        leader.send_signal(signal.SIGSTOP)
        stack.callback(leader.send_signal, signal.SIGCONT)
        eventually(lambda: second()["in_control"])
        before = len(plcs.heartbeats)
        leader.send_signal(signal.SIGCONT)
        eventually(lambda: first()["standby"] and len(plcs.heartbeats) > before + 5)
        beats = [beat.value for beat in plcs.heartbeats[before - 1 :]]
        assert beats == [(beats[0] + n - 1) % 0x7FFF + 1 for n in range(len(beats))]
        assert second()["mode"] == "auto"
    assert [write.value for write in plcs.writes] == [1]


def test_leader_cut_off_from_the_database_stops_before_its_lease_ends(postgres_url, monkeypatch):
    for name, seconds in {"LEASE_S": 6.0, "TRUSTED_S": 2.0, "RENEW_S": 0.2}.items():
        monkeypatch.setattr(leases, name, seconds)
    stores = [open_store(postgres_url) for _ in range(2)]
    leader, standby = (leases.take_leases(store, ["a", "b"], 1) for store in stores)
    assert (leader.may_write("a"), leader.term("b"), standby.may_write("b")) == (True, None, True)
    standby.close()
    standby = leases.take_leases(stores[1], ["a"])
    # Every new connection fails, and the open ones are dropped.
    sa.event.listen(stores[0].engine, "do_connect", lambda *args: args[-1].update(dbname="gone"))
    stores[0].engine.dispose()
    while not standby.may_write("a"):
        assert not (standby.term("a") and leader.may_write("a"))
        time.sleep(0.05)
    assert not leader.may_write("a")
    assert standby.term("a") == 2
    for each in (leader, standby, *stores):
        each.close()
