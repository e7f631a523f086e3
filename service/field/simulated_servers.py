"""Puts each simulated PLC on a server of its own protocol."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from plc_adapters.modbus.device import TcpEndpoint
from plc_adapters.opcua.target import SetupError, opcua_folder
from plc_adapters.simulator.memory import Registers
from plc_adapters.simulator.nodes import Nodes
from plc_adapters.simulator.plc import TagMemory
from plc_adapters.simulator.server import Servers
from plc_adapters.simulator.simulator import Simulator
from service.errors import InputError
from service.field.driver import Driver
from service.field.drivers.modbus import ModbusDriver
from service.field.drivers.opcua import OpcUaDriver, need_the_extra
from service.field.standard_map import with_address
from service.plant.plant import Plant
from service.plant.tag_map import is_written

if TYPE_CHECKING:
    from plc_adapters.opcua.certificates import Certificate, Identity

_REACHED_AT = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_APPLICATION = "Pumpwise-simulator"


def memory_for(driver: Driver[Any]) -> Callable[..., TagMemory]:
    if isinstance(driver, ModbusDriver):
        return partial(Registers, driver.device, driver.signature)
    if isinstance(driver, OpcUaDriver):
        return partial(Nodes, {each.tag.name for each in driver.signals if is_written(each.signal)})
    raise InputError(f"{driver.plant.name}: plcs.{driver.name} has a protocol with no simulator")


class SimulatedServers:
    def __init__(
        self, simulator: Simulator, host: str, any_port: bool, data_dir: Path | None
    ) -> None:
        self._simulator = simulator
        self._host, self._any_port, self._data_dir = host, any_port, data_dir
        self._reached_at = _REACHED_AT.get(host, host)
        self._stack = ExitStack()
        self.modbus = Servers()
        self._stack.callback(self.modbus.close)
        self.addresses: dict[str, str] = {}
        self._hang_ups = [self.modbus.hang_up]
        self.certificates: dict[int, Certificate] = {}
        """Those of the OPC UA servers, by port."""

    def serve(self, plant: Plant, drivers: Sequence[Driver[Any]]) -> Plant:
        """Returns the plant with the addresses that were really bound."""
        for group in _sharing_a_server(drivers):
            place = f"{plant.name}: plcs.{group[0].name} cannot be simulated"
            serve = self._opcua if isinstance(group[0], OpcUaDriver) else self._modbus
            try:
                port = serve(group)
            except OSError as error:
                raise InputError(
                    f"{place} on {self._host}:{self._port(group[0])} ({error.strerror}): give it "
                    "a free port above 1023"
                ) from error
            except SetupError as error:
                raise InputError(f"{place}: {error}") from None
            for driver in group:
                plant = with_address(plant, driver.name, self._reached_at, port)
                url = isinstance(driver, OpcUaDriver) and driver.plc.at(self._host, port).url
                self.addresses[driver.name] = url or f"{self._host}:{port}"
        return plant

    def introduce(self, data_dir: Path) -> None:
        if not self.certificates:
            return
        from plc_adapters.opcua.certificates import CertificateFolder

        folder = CertificateFolder(opcua_folder(data_dir))
        try:
            folder.identity_or_new("Pumpwise")
            for port, certificate in self.certificates.items():
                path = folder.trust((self._reached_at, port), certificate)
                self._stack.callback(path.unlink, missing_ok=True)
        except SetupError as error:
            raise InputError(str(error)) from None

    def hang_up(self) -> None:
        for hang_up in self._hang_ups:
            hang_up()

    def close(self) -> None:
        self._stack.close()

    def _port(self, driver: Any) -> int:
        if isinstance(driver, OpcUaDriver):
            return 0 if self._any_port else driver.target.address[1]
        return 0 if self._any_port or driver.plc.serial_port else int(driver.plc.port)

    def _modbus(self, group: Sequence[ModbusDriver]) -> int:
        first = group[0].plc
        units = {each.plc.device_id: self._simulator.units[each.name] for each in group}
        if len(units) < len(group):
            raise InputError(
                f"{group[0].plant.name}: {' and '.join(each.name for each in group)} share "
                f"{first.endpoint} and a device_id: to simulate them, put their tags in one PLC"
            )
        port, is_rtu = self._port(group[0]), first.protocol != "tcp"
        return self.modbus.listen(TcpEndpoint(self._host, port, is_rtu, first.local_echo), units)

    def _opcua(self, group: Sequence[OpcUaDriver]) -> int:
        need_the_extra()
        from plc_adapters.simulator.opcua_server import Access, OpcUaServer

        simulator, url = self._simulator, group[0].plc.at(self._host, self._port(group[0])).url
        plcs = {each.name: cast(Nodes, simulator.plcs[each.name].memory) for each in group}
        ways_in = {Access(each.plc.security, each.target.read_login()) for each in group}
        identity = self._identity() if any(way.security != "none" for way in ways_in) else None
        try:
            server = OpcUaServer(url, plcs, ways_in, identity, simulator.lock)
        except ValueError as error:
            raise SetupError(str(error)) from None
        self._stack.callback(server.close)
        self._hang_ups.append(server.hang_up)
        if identity:
            self.certificates[server.port] = identity.certificate
        return server.port

    def _identity(self) -> "Identity":
        from plc_adapters.opcua.certificates import CertificateFolder, new_identity

        if self._data_dir is None:
            return new_identity(_APPLICATION)
        folder = CertificateFolder(opcua_folder(self._data_dir) / "simulator")
        return folder.identity_or_new(_APPLICATION)


def _sharing_a_server(drivers: Sequence[Driver[Any]]) -> list[list[Any]]:
    """Modbus PLCs that ask for any free port each get one of their own."""
    groups: dict[tuple[str, str], list[Driver[Any]]] = {}
    for driver in drivers:
        is_alone = isinstance(driver, ModbusDriver) and not driver.plc.port
        groups.setdefault((driver.plc.endpoint, driver.name * is_alone), []).append(driver)
    return list(groups.values())
