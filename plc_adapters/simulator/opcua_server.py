"""Serves simulated PLCs' nodes over OPC UA, as strictly as a PLC's own server would."""

import asyncio
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import unquote

from asyncua import ua
from asyncua.common.node import Node
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.security_policies import SECURITY_POLICY_TYPE_MAP
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import BadWriteNotSupported, UaError

from plc_adapters.loop_thread import LoopThread
from plc_adapters.opcua.certificates import Identity
from plc_adapters.opcua.handshake import MODES, POLICIES
from plc_adapters.opcua.services import Value
from plc_adapters.opcua.session import ua_node
from plc_adapters.opcua.tags import NodeId
from plc_adapters.opcua.target import Login, Security
from plc_adapters.simulator.nodes import Nodes, Place

_NOTIFY_S = 0.5
"""How often a client that subscribes, such as a browser of nodes, is told of changes."""


@dataclass(frozen=True)
class Access:
    """A way in which the server lets a client in."""

    security: Security
    login: Login | None


class OpcUaServer:
    def __init__(
        self,
        url: str,
        plcs: Mapping[str, Nodes],
        ways_in: set[Access],
        identity: Identity | None,
        lock: AbstractContextManager[Any],
    ) -> None:
        """It trusts any client's certificate. Raises OSError, or ValueError for a faulty node."""
        self._lock = lock
        self._nodes: set[ua.NodeId] = set()
        self._server = Server(user_manager=_Users({way.login for way in ways_in}))
        self._thread = LoopThread("plc-sim opcua")
        try:
            self.port = self._thread.run(self._start(url, plcs, ways_in, identity))
        except BaseException:
            self._thread.close()
            raise

    def hang_up(self) -> None:
        """Drop every client and its session, as a reboot does."""
        self._thread.run(self._hang_up())

    def close(self) -> None:
        self._thread.run(self._server.stop())
        self._thread.close()

    async def _start(
        self, url: str, plcs: Mapping[str, Nodes], ways_in: set[Access], identity: Identity | None
    ) -> int:
        server = self._server
        await server.init()
        server.set_server_name("Pumpwise simulator")
        server.set_endpoint(url)
        await self._admit(ways_in, identity)
        namespaces = await self._namespaces(plcs)
        for name, nodes in plcs.items():
            folder = await server.nodes.objects.add_folder(
                ua.NodeId(ua.String(f"plcs.{name}"), ua.Int16(1)), ua.QualifiedName(name, 1)
            )
            for place in nodes.values:
                await self._add(folder, NodeId(namespaces[place[0]], place[1]), nodes, place)
        await server.start()
        self._notifying = asyncio.create_task(self._notify())
        assert server.bserver
        return int(server.bserver.port)

    async def _admit(self, ways_in: set[Access], identity: Identity | None) -> None:
        server, modes = self._server, {MODES[way.security] for way in ways_in}
        server.set_security_policy(
            [
                kind
                for kind, (policy, mode, _) in SECURITY_POLICY_TYPE_MAP.items()
                if mode in modes and (policy in POLICIES or mode == MODES["none"])
            ]
        )
        kinds = {
            ua.UserNameIdentityToken if w.login else ua.AnonymousIdentityToken for w in ways_in
        }
        server.set_identity_tokens(list(kinds))
        if identity:
            await server.set_application_uri(identity.certificate.application_uri)
            await server.load_certificate(identity.certificate.der, "der")
            await server.load_private_key(identity.key_pem, format="pem")

    async def _namespaces(self, plcs: Mapping[str, Nodes]) -> dict[int | str, int]:
        """Those that the map gives by index keep it, and those given by URI come after them."""
        wanted = dict.fromkeys(place[0] for nodes in plcs.values() for place in nodes.values)
        uris = await self._server.get_namespace_array()
        last = max((each for each in wanted if isinstance(each, int)), default=0)
        uris += [f"urn:pumpwise:simulator:{index}" for index in range(len(uris), last + 1)]
        uris = list(dict.fromkeys([*uris, *(unquote(e) for e in wanted if isinstance(e, str))]))
        await self._server.nodes.namespace_array.write_value(uris)
        return {e: e if isinstance(e, int) else uris.index(unquote(e)) for e in wanted}

    async def _add(self, folder: Node, node_id: NodeId, nodes: Nodes, place: Place) -> None:
        node, space = ua_node(node_id), self._server.iserver.aspace
        if node in self._nodes:
            return  # Several PLCs read it.
        name = ua.QualifiedName(nodes.names[place], node_id.namespace)
        try:
            variable = await folder.add_variable(node, name, _data(nodes.values[place]).Value)
        except UaError:
            raise ValueError(f"the node of {name.Name} is one of the server's own") from None
        await variable.set_writable(nodes.takes_writes(place))
        # The stored value stays, since asyncua checks the type of a write against it.
        attribute = space[node].attributes[AttributeIds.Value]
        attribute.value_callback = partial(self._read, nodes, place)
        attribute.value_setter = partial(self._write, nodes, place)
        self._nodes.add(node)

    def _read(self, nodes: Nodes, place: Place, *_: object) -> ua.DataValue:
        with self._lock:
            return _data(nodes.values[place])

    def _write(self, nodes: Nodes, place: Place, _: object, __: object, data: ua.DataValue) -> None:
        if data.SourceTimestamp or data.Value is None or data.Value.Value is None:
            raise BadWriteNotSupported
        with self._lock:
            nodes.write(place, Value(data.Value.Value, data.Value.VariantType.name))

    async def _notify(self) -> None:
        space = self._server.iserver.aspace
        while True:
            await asyncio.sleep(_NOTIFY_S)
            for node in self._nodes:
                watchers = space[node].attributes[AttributeIds.Value].datachange_callbacks
                for handle, tell in list(watchers.items()):
                    await tell(handle, space.read_attribute_value(node, AttributeIds.Value))

    async def _hang_up(self) -> None:
        assert self._server.bserver
        for client in list(self._server.bserver.clients):
            if client.processor and client.processor.session:
                await client.processor.session.close_session()
            if client.transport:
                client.transport.abort()
        await asyncio.sleep(0)  # The sockets close in the loop's next round.


class _Users(UserManager):
    def __init__(self, logins: set[Login | None]) -> None:
        self._logins = logins

    def get_user(
        self,
        iserver: object,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        login = Login(username, password or "") if username else None
        return User(UserRole.User) if login in self._logins else None


def _data(value: Value) -> ua.DataValue:
    status = ua.StatusCode(getattr(StatusCodes, value.fault or "Good"))
    return ua.DataValue(ua.Variant(value.raw, ua.VariantType[value.type or "Null"]), status)
