import math

import pytest

from plc_adapters.interface import Kind, RefusedError, Scaling
from plc_adapters.opcua.codec import decode, encode
from plc_adapters.opcua.services import Value
from plc_adapters.opcua.tags import OpcUaTag


def tag(**fields):
    return OpcUaTag("tag", 2, "s=tag", **fields)


LOOP = Scaling.between((4, 20), (0, 8), current_loop=True)


@pytest.mark.parametrize(
    ("fields", "raw", "data_type", "value"),
    [
        ({"scaling": LOOP}, 12.0, "Float", 4),
        ({}, 255, "Byte", 255),
        ({}, 0, "UInt16", 0),
        ({"sentinels": ()}, 32767, "Int16", 32767),
        ({"kind": Kind.COUNTER}, 65535, "UInt16", 65535),
        ({"kind": Kind.STATE, "invert": True}, False, "Boolean", 1),
        ({"kind": Kind.STATE}, 4, "Int32", 1),
        ({"kind": Kind.STATE, "bit": 15}, -32768, "Int16", 1),
        ({"kind": Kind.STATE, "bit": 14}, -32768, "Int16", 0),
    ],
)
def test_a_sound_value_is_scaled(fields, raw, data_type, value):
    assert decode(tag(**fields), Value(raw, data_type)) == (value, "good", "")


@pytest.mark.parametrize(
    ("fields", "raw", "data_type", "reason"),
    [
        ({"scaling": LOOP}, 0.0, "Float", "the loop is broken"),
        ({}, None, "", "no value"),
        ({}, math.nan, "Double", "NaN"),
        ({}, 2e-41, "Float", "byte order"),
        ({}, -32768, "Int16", 'means "no value"'),
        ({}, 65535, "UInt16", 'means "no value"'),
        ({"sentinels": (0xFFFE,)}, -2, "Int16", 'means "no value"'),
        ({"sentinels": (-999.9,)}, -999.9000244, "Float", 'means "no value"'),
        ({}, True, "Boolean", "map a single number"),
        ({"kind": Kind.STATE}, "Running", "String", "map a single Boolean or number"),
        ({"kind": Kind.STATE, "bit": 16}, 1, "UInt16", "has no bit 16"),
        ({"kind": Kind.STATE, "bit": 0}, 1.0, "Float", "has no bit 0"),
    ],
)
def test_an_unsound_value_is_bad_and_never_zero(fields, raw, data_type, reason):
    judged = decode(tag(**fields), Value(raw, data_type))
    assert (judged.value, judged.quality) == (None, "bad")
    assert reason in judged.reason


@pytest.mark.parametrize(("data_type", "raw"), [("Boolean", True), ("Byte", 1), ("Float", 1.0)])
def test_an_inverted_command_takes_the_nodes_type(data_type, raw):
    coded = encode(tag(kind=Kind.STATE, invert=True), 0, data_type)
    assert (coded, type(coded)) == (raw, type(raw))


@pytest.mark.parametrize(
    ("value", "data_type"),
    [(math.nan, "Double"), (math.inf, "Int16"), (-1, "UInt16"), (50, "Boolean"), (50, "String")],
)
def test_a_set_point_that_the_node_cannot_hold_is_refused(value, data_type):
    with pytest.raises(RefusedError, match=data_type):
        encode(tag(), value, data_type)
