"""Routes for machines that watch the service: health, readiness and Prometheus metrics."""

from collections.abc import Iterator, Mapping

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from service.api.parameters import Plants
from service.api.views import Health
from service.control.records import ControlMode, Severity
from service.control.status import RunningPlant, Status
from service.planning.plan import Rung

router = APIRouter(tags=["monitoring"])
Sample = tuple[str, Mapping[str, str], float | None]
METRICS = {
    "ready": "1 while the last plan is recent.",
    "in_control": "1 while the heartbeat goes out.",
    "mode": "1 for the plant's mode.",
    "link_up": "1 while a PLC answers.",
    "tank_volume_m3": "Absent while it is unknown.",
    "pump_running": "By feedback. Absent while it is unknown.",
    "valve_open": "By feedback. Absent while it is unknown.",
    "alarms_active": "How many alarms are active.",
    "rung": "1 for the last cycle's rung.",
    "cycle_age_seconds": "The time since the last cycle.",
    "cycle_duration_seconds": "How long the last cycle took.",
    "plan_cost": "The current plan's bill, in the plant's currency.",
}


@router.get("/healthz")
async def alive() -> Health:
    return Health(status="ok")


@router.get("/readyz")
def ready(request: Request, plants: Plants) -> Health:
    statuses = {name: running.status() for name, running in plants.items()}
    waiting = [n for n, s in statuses.items() if not s.ready and s.mode is not ControlMode.OFF]
    if waiting:
        names = ", ".join(waiting) if request.state.may_read else "a plant"
        raise HTTPException(503, f"no recent plan for {names}")
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(plants: Plants) -> PlainTextResponse:
    return PlainTextResponse(generate_latest(_Gauges(plants)))


class _Gauges(Collector):
    def __init__(self, plants: Mapping[str, RunningPlant]) -> None:
        self._plants = plants

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauges = {name: GaugeMetricFamily(f"pumpwise_{name}", h) for name, h in METRICS.items()}
        for plant, running in self._plants.items():
            for name, labels, value in _samples(running.status()):
                if value is not None:
                    gauges[name].add_sample(gauges[name].name, {"plant": plant, **labels}, value)
        yield from gauges.values()


def _samples(status: Status) -> Iterator[Sample]:
    yield "ready", {}, status.ready
    yield "in_control", {}, status.in_control
    yield from (("mode", {"mode": mode}, mode is status.mode) for mode in ControlMode)
    yield from (("link_up", {"plc": link.plc}, link.up) for link in status.links)
    yield from (("tank_volume_m3", {"tank": tank.name}, tank.volume_m3) for tank in status.tanks)
    yield from (("pump_running", {"pump": pump.name}, pump.on) for pump in status.pumps)
    yield from (("valve_open", {"valve": valve.name}, valve.on) for valve in status.valves)
    for severity in Severity:
        count = sum(alarm.severity is severity for alarm in status.alarms)
        yield "alarms_active", {"severity": severity}, count
    if cycle := status.last_cycle:
        yield from (("rung", {"rung": rung}, rung is cycle.formulation) for rung in Rung)
        yield "cycle_age_seconds", {}, (status.time - cycle.time).total_seconds()
        yield "cycle_duration_seconds", {}, cycle.solve_s
        yield "plan_cost", {}, cycle.plan.cost if cycle.plan else None
