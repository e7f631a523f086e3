"""Promises 3 and 4: an accepted operator's order is obeyed, and a stop is sent at once."""

from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.design import Device
from explorer.world.faults import OFF, ORDERS, OVERRIDES, SOLVER, Fault
from explorer.world.plc import Write

OBEY_S = 420.0  # Time allowed for an order that needs a new plan, on top of any run timers.


class Orders:
    def __init__(self, truth: GroundTruth) -> None:
        self._truth = truth
        self._last_sent: dict[str, Write] = {}
        self._commands_sent_s: list[float] = []

    def sent(self, write: Write) -> None:
        w = self._truth
        for order in w.recent(["mode off"]):
            grace_s = w.design.watchdog_s if self._completes_a_stop(write) else 0.0
            if order.start_s + grace_s + self._queue_s() < write.sent_s < order.end_s:
                raise BrokenPromiseError(3, f"{write.item}.{write.signal} was written in mode off")
        switches = write.item in w.design.devices and write.signal != "speed_setpoint"
        if switches and (write.value or write.signal == "command"):
            self._last_sent[write.item] = write
        if write.signal != "heartbeat":
            self._commands_sent_s.append(write.sent_s)

    def command(self, name: str, on: bool, write: Write) -> None:
        drive = self._truth.physics.drives[name]
        is_pump = drive.device.is_pump
        # A command that matches where a valve already stands moves nothing.
        moves = is_pump or (drive.at != on and drive.fault is None)
        for order in self._in_force(name, OFF):
            forbidden = on or (order.kind == "booked out" and not is_pump)
            if moves and forbidden and write.sent_s > order.start_s + self._queue_s():
                what = "started" if is_pump else "moved"
                raise BrokenPromiseError(3, f"{name} was {what}, though it is {order.kind}")

    def step(self) -> None:
        w = self._truth
        for order in w.recent(OVERRIDES):
            device = w.design.devices[order.target]
            if order not in self._in_force(device.name, OVERRIDES):
                continue
            if device.is_pump and order.kind in OFF:
                self._check_stop(order, device)
            elif order.kind != "booked out":
                self._check_obeyed(order, device)

    def _completes_a_stop(self, write: Write) -> bool:
        """Whether a write ends a pulse, repeats a stop pulse, or is an ordered stop."""
        w = self._truth
        if (device := w.design.devices.get(write.item)) is None:
            return False
        if write.signal != "command":
            return write.signal == "stop" or not write.value
        members = w.design.stations[device.station].devices
        return (
            device.is_pump and not write.value and any(w.recent(OFF, members, w.design.watchdog_s))
        )

    def _queue_s(self) -> float:
        """A write that was decided before an order may still be waiting for the line."""
        w = self._truth
        return w.design.poll_s + 2 * w.design.timeout_s if w.faults[1:] else w.reaction_s / 2

    def _in_force(self, device: str, kinds: tuple[str, ...]) -> list[Fault]:
        w = self._truth
        running = (order for order in w.recent(kinds, [device]) if w.now_s < order.end_s - 1)
        return [order for order in running if not w.is_misdated(order.start_s)]

    def _check_stop(self, order: Fault, pump: Device) -> None:
        w, last = self._truth, self._last_sent.get(pump.name)
        plc, driven = w.plcs[pump.plc], w.physics.drives[pump.name].output
        running = driven and w.is_ours(pump.name) and w.is_able([pump.plc])
        if w.lasted_s(("not stopped", order), running) > 2 * w.reaction_s + 20:
            raise BrokenPromiseError(3, f"{pump.name} runs on, though it is {order.kind}")
        told_to_stop = last is not None and (last.signal == "stop" or not last.value)
        settled_s = max(plc.changed_s + w.reaction_s, w.hindered_until_s([pump.plc]))
        if running and not told_to_stop and settled_s < order.start_s:
            ahead = sum(sent_s > order.start_s for sent_s in self._commands_sent_s)
            if w.now_s > order.start_s + w.design.poll_s + (1 + ahead) * plc.spec.reply_s + 0.1:
                raise BrokenPromiseError(4, f"no stop has gone out to {pump.name}")

    def _check_obeyed(self, order: Fault, device: Device) -> None:
        w, design = self._truth, self._truth.design
        members = [design.devices[name] for name in design.stations[device.station].devices]
        names = [member.name for member in members]
        ignored = (
            w.physics.drives[device.name].output != (order.kind == "forced on")
            and w.is_sound(device.station, names)
            and not any(other is not order for other in w.recent(ORDERS, names))
            and not any(w.recent(SOLVER))
            and not w.has_alarm("rule.order", device.name)
        )
        timers_min = max(member.min_run_min + member.min_rest_min for member in members)
        if w.lasted_s(("ignored", order), ignored) > OBEY_S + 60 * timers_min:
            raise BrokenPromiseError(3, f"{device.name} is {order.kind}, and no alarm says why not")
