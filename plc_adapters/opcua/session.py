"""The requests of one session, in asyncua's terms."""

from base64 import b64decode
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import struct_from_binary
from asyncua.ua.uaerrors import UaStatusCodeError

from plc_adapters.interface import RefusedError
from plc_adapters.opcua.services import Value, Variable
from plc_adapters.opcua.statuses import about_a_node
from plc_adapters.opcua.tags import NodeId

MOST_NODES = 500
"""In one request, if the server allows as many. A command waits for the request under way."""
_READ_LIMIT = NodeId(0, "i=11705")
_TOO_MUCH = (
    "BadTooManyOperations",
    "BadRequestTooLarge",
    "BadResponseTooLarge",
    "BadEncodingLimitsExceeded",
)
_REFUSALS = (
    *_TOO_MUCH,
    "BadUserAccessDenied",
    "BadServiceUnsupported",
    "BadNotWritable",
    "BadWriteNotSupported",
)
"""The faults of a whole request that leave the session sound."""
_DESCRIBED = (
    AttributeIds.DataType,
    AttributeIds.ValueRank,
    AttributeIds.AccessLevel,
    AttributeIds.UserAccessLevel,
)
_MAY_WRITE = 1 << ua.AccessLevel.CurrentWrite
_LAST_BUILT_IN, _ENUMERATION = 23, 29
_DEEPEST_SUBTYPE = 8
_CHILDREN_AT_ONCE = 500


class _RequestRefusedError(RefusedError):
    def __init__(self, status: str) -> None:
        super().__init__(about_a_node(status))
        self.status = status


@dataclass(frozen=True)
class Child:
    node: NodeId
    name: str
    is_variable: bool


class UaSession:
    """Implements `plc_adapters.opcua.services.Session`."""

    def __init__(
        self, client: Client, run: Callable[[Coroutine[Any, Any, Any]], Any], timeout_s: float
    ) -> None:
        """`run` does the work on the client's event loop, and turns a failure into a LinkError."""
        self.timeout_s = timeout_s
        self.most_nodes = MOST_NODES
        self._protocol = client.uaclient.protocol
        self._run = run
        self._built_in: dict[ua.NodeId, str] = {}

    async def learn_limits(self) -> None:
        try:
            (limit,) = await self._read([_attribute(_READ_LIMIT, AttributeIds.Value)])
        except RefusedError:
            return
        if isinstance(limit.raw, int) and limit.raw > 0:
            self.most_nodes = min(limit.raw, MOST_NODES)

    def read(self, nodes: Sequence[NodeId]) -> list[Value]:
        wanted = [_attribute(node, AttributeIds.Value) for node in nodes]
        return list(self._run(self._read(wanted)))

    def describe(self, nodes: Sequence[NodeId]) -> list[Variable]:
        return list(self._run(self._describe(nodes)))

    def write(self, node: NodeId, raw: float, data_type: str) -> str:
        # It has no timestamp and no status, since S7 PLCs and Kepware refuse a write with either.
        value = ua.DataValue(ua.Variant(raw, ua.VariantType[data_type]), StatusCode=None)
        request = ua.WriteRequest()
        request.Parameters.NodesToWrite = [
            ua.WriteValue(NodeId=ua_node(node), AttributeId=AttributeIds.Value, Value=value)
        ]
        (status,) = self._run(self._ask(request, ua.WriteResponse, 1))
        return _fault(status)

    def children(self, node: NodeId, most: int) -> list[Child]:
        """The objects and variables directly under a node. It stops soon after `most` of them."""
        references = self._run(
            self._browse(ua_node(node), ObjectIds.HierarchicalReferences, most, forward=True)
        )
        return [
            Child(_plain_node(each.NodeId), each.BrowseName.Name or "", is_variable)
            for each in references
            if not getattr(each.NodeId, "ServerIndex", 0)
            if (is_variable := each.NodeClass == ua.NodeClass.Variable)
            or each.NodeClass == ua.NodeClass.Object
        ]

    async def _read(self, wanted: Sequence[ua.ReadValueId]) -> list[Value]:
        values: list[Value] = []
        while part := list(wanted[len(values) : len(values) + self.most_nodes]):
            request = ua.ReadRequest()
            # An age of 0 asks a gateway for the device's value, and not for the one in its cache.
            request.Parameters = ua.ReadParameters(0, ua.TimestampsToReturn.Neither, part)
            try:
                values += map(_value, await self._ask(request, ua.ReadResponse, len(part)))
            except _RequestRefusedError as refusal:
                # Not every server declares its limit.
                if refusal.status not in _TOO_MUCH or len(part) == 1:
                    raise
                self.most_nodes = len(part) // 2
        return values

    async def _describe(self, nodes: Sequence[NodeId]) -> list[Variable]:
        values = await self._read([_attribute(node, each) for node in nodes for each in _DESCRIBED])
        variables = []
        for first in range(0, len(values), len(_DESCRIBED)):
            data_type, rank, *levels = (v.raw for v in values[first : first + len(_DESCRIBED)])
            name = await self._type_name(data_type) if isinstance(data_type, ua.NodeId) else ""
            is_array = name and isinstance(rank, int) and rank >= 0
            rights = [bool(level & _MAY_WRITE) for level in levels if isinstance(level, int)]
            variables.append(
                Variable(name + "[]" * bool(is_array), all(rights) if rights else None)
            )
        return variables

    async def _type_name(self, data_type: ua.NodeId) -> str:
        """A vendor's own type, such as Siemens's INT, travels as the built-in type above it."""
        if data_type not in self._built_in:
            node: ua.NodeId | None = data_type
            for _ in range(_DEEPEST_SUBTYPE):
                if node is None or _standard_number(node):
                    break
                node = await self._supertype(node)
            self._built_in[data_type] = _built_in_name(_standard_number(node) if node else 0)
        return self._built_in[data_type]

    async def _supertype(self, data_type: ua.NodeId) -> ua.NodeId | None:
        try:
            above = await self._browse(data_type, ObjectIds.HasSubtype, 1, forward=False)
        except RefusedError:
            return None
        return above[0].NodeId if above else None

    async def _browse(
        self, node: ua.NodeId, kind: int, most: int, *, forward: bool
    ) -> list[ua.ReferenceDescription]:
        request = ua.BrowseRequest()
        request.Parameters.RequestedMaxReferencesPerNode = _CHILDREN_AT_ONCE
        request.Parameters.NodesToBrowse = [
            ua.BrowseDescription(
                NodeId=node,
                BrowseDirection=ua.BrowseDirection.Forward
                if forward
                else ua.BrowseDirection.Inverse,
                ReferenceTypeId=ua.NodeId(ua.Int32(kind)),
                IncludeSubtypes=True,
                ResultMask=ua.BrowseResultMask.All,
            )
        ]
        (page,) = await self._ask(request, ua.BrowseResponse, 1)
        if status := _fault(page.StatusCode):
            raise _RequestRefusedError(status)
        found = list(page.References or ())
        while page.ContinuationPoint:
            is_enough = len(found) > most or not page.References
            more = ua.BrowseNextRequest()
            more.Parameters = ua.BrowseNextParameters(is_enough, [page.ContinuationPoint])
            pages = await self._ask(more, ua.BrowseNextResponse, None if is_enough else 1)
            if is_enough:
                break
            page = pages[0]
            found += page.References or ()
        return found

    async def _ask(self, request: Any, reply_type: Any, results: int | None) -> list[Any]:
        """The request's header carries the timeout, so that the server can drop a late write."""
        assert self._protocol
        try:
            data = await self._protocol.send_request(request, self.timeout_s)
            reply = struct_from_binary(reply_type, data)
            reply.ResponseHeader.ServiceResult.check()
        except UaStatusCodeError as error:
            if (status := ua.StatusCode(error.code).name) in _REFUSALS:
                raise _RequestRefusedError(status) from None
            raise
        found = list(getattr(reply, "Parameters", reply).Results or ())
        if results not in (None, len(found)):
            raise ValueError("the reply does not fit the request")
        return found


def ua_node(node: NodeId) -> ua.NodeId:
    kind, _, name = node.identifier.partition("=")
    if kind == "b":  # asyncua would take Base64 that begins with "0x" for hexadecimal.
        return ua.ByteStringNodeId(ua.ByteString(b64decode(name)), ua.Int16(node.namespace))
    return ua.NodeId.from_string(f"ns={node.namespace};{node.identifier}")


def _plain_node(node: ua.NodeId) -> NodeId:
    return NodeId(node.NamespaceIndex, ua.NodeId(node.Identifier, ua.Int16(0)).to_string())


@lru_cache(maxsize=8192)  # Each poll asks for the same nodes.
def _attribute(node: NodeId, attribute: AttributeIds) -> ua.ReadValueId:
    return ua.ReadValueId(NodeId=ua_node(node), AttributeId=attribute)


def _value(data: ua.DataValue) -> Value:
    variant = data.Value
    if variant is None or variant.Value is None:
        return Value(fault=_fault(data.StatusCode))
    name = variant.VariantType.name + "[]" * isinstance(variant.Value, list)
    return Value(variant.Value, name, _fault(data.StatusCode))


def _fault(status: ua.StatusCode | None) -> str:
    """The low half of a code holds flags, such as for a value at its limit."""
    if status is None or status.is_good():
        return ""
    return str(ua.StatusCode(ua.UInt32(status.value & 0xFFFF0000)).name)


def _standard_number(data_type: ua.NodeId) -> int:
    """The number of one of the standard's topmost data types, or else 0."""
    number = data_type.Identifier
    return (
        number
        if not data_type.NamespaceIndex and isinstance(number, int) and number <= _ENUMERATION
        else 0
    )


def _built_in_name(number: int) -> str:
    if number == _ENUMERATION:
        return "Int32"
    return ua.VariantType(number).name if 0 < number <= _LAST_BUILT_IN else ""
