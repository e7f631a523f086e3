"""Routes for machines that watch the service: health, readiness and Prometheus metrics."""

from collections import Counter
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
from service.planning.plans.plan import Rung

router = APIRouter(tags=["monitoring"])
Sample = tuple[str, Mapping[str, str], float | None]
METRICS = {
    "ready": "1 while the last plan is recent.",
    "in_control": "1 while the heartbeat goes out.",
    "standby": "1 while another process leads the plant.",
    "poll_age_seconds": "The time since the control loop last polled.",
    "mode": "1 for the plant's mode.",
    "link_up": "1 while a PLC answers.",
    "tank_volume_m3": "Absent while it is unknown.",
    "tank_min_m3": "The lower limit.",
    "tank_max_m3": "The upper limit.",
    "tank_estimated": "1 while the volume comes from the mass balance alone.",
    "device_out": "1 while a pump or valve is tripped, in hand or has failed to follow.",
    "pump_starts_today": "Since local midnight.",
    "pump_running": "By feedback. Absent while it is unknown.",
    "valve_open": "By feedback. Absent while it is unknown.",
    "tank_turnover_percent": "The water that left a tank yesterday, over its mean volume.",
    "pump_speed_percent": "The speed of a running drive.",
    "inflow_m3h": "The flow of an inflow.",
    "flow_m3h": "The total flow of a flow rule's pumps.",
    "drawn_today_m3": "What a licence's pumps have drawn since local midnight.",
    "drawn_this_year_m3": "What a licence's pumps are on record as having drawn this year.",
    "alarms_active": "How many alarms are active.",
    "alarms_unacknowledged": "How many active alarms nobody has acknowledged.",
    "alarm": "How many active alarms or consequences have this code. Absent while none has.",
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
    led = {name: status for name, status in statuses.items() if not status.standby}
    if statuses and not led:
        raise HTTPException(503, "this process is a standby for every plant")
    waiting = [n for n, s in led.items() if not s.ready and s.mode is not ControlMode.OFF]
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
    yield "standby", {}, status.standby
    if status.standby:
        return  # A standby reads no plant, and its zeros would look like "no alarms".
    if status.polled_at:
        yield "poll_age_seconds", {}, (status.time - status.polled_at).total_seconds()
    yield from (("mode", {"mode": mode}, mode is status.mode) for mode in ControlMode)
    yield from (("link_up", {"plc": link.plc}, link.up) for link in status.links)
    yield from _equipment_samples(status)
    yield from _alarm_samples(status)
    if cycle := status.last_cycle:
        yield from (("rung", {"rung": rung}, rung is cycle.formulation) for rung in Rung)
        yield "cycle_age_seconds", {}, (status.time - cycle.time).total_seconds()
        yield "cycle_duration_seconds", {}, cycle.solve_s
        yield "plan_cost", {}, cycle.plan.cost if cycle.plan else None


def _equipment_samples(status: Status) -> Iterator[Sample]:
    for tank in status.tanks:
        labels = {"tank": tank.name}
        yield "tank_volume_m3", labels, tank.volume_m3
        yield "tank_min_m3", labels, tank.min_m3
        yield "tank_max_m3", labels, tank.max_m3
        yield "tank_estimated", labels, tank.estimated
        yield "tank_turnover_percent", labels, tank.turnover_percent
    yield from (("inflow_m3h", {"inflow": each.name}, each.flow_m3h) for each in status.inflows)
    for flow in status.flows:
        yield "flow_m3h", {"flow": flow.name}, flow.flow_m3h
        yield "drawn_today_m3", {"flow": flow.name}, flow.today_m3
        yield "drawn_this_year_m3", {"flow": flow.name}, flow.year_m3
    for pump in status.pumps:
        yield "pump_running", {"pump": pump.name}, pump.on
        yield "pump_starts_today", {"pump": pump.name}, pump.starts_today
        yield "pump_speed_percent", {"pump": pump.name}, pump.speed_percent
    yield from (("valve_open", {"valve": valve.name}, valve.on) for valve in status.valves)
    for device in (*status.pumps, *status.valves):
        yield "device_out", {"device": device.name}, device.out is not None


def _alarm_samples(status: Status) -> Iterator[Sample]:
    for severity in Severity:
        labels = {"severity": severity.value}
        alarms = [alarm for alarm in status.alarms if alarm.severity is severity]
        yield "alarms_active", labels, len(alarms)
        yield "alarms_unacknowledged", labels, sum(not a.acknowledged_at for a in alarms)
    for code, count in Counter(status.alarm_codes).items():
        yield "alarm", {"code": code}, count
