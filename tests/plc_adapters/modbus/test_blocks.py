from typing import get_args

from hypothesis import given, settings
from hypothesis import strategies as st

from plc_adapters.modbus.blocks import plan_blocks
from plc_adapters.modbus.device import Device, TcpEndpoint
from plc_adapters.modbus.tags import DataType, ModbusTag

ENDPOINT = TcpEndpoint("127.0.0.1", 502)


def spans(addresses, **limits):
    tags = [ModbusTag(str(each), "input", each, "float32") for each in addresses]
    return [(block.address, block.count) for block in plan_blocks(tags, Device(ENDPOINT, **limits))]


def test_only_adjacent_addresses_merge_unless_a_gap_is_allowed():
    assert spans([5, 0, 2]) == [(0, 4), (5, 2)]
    assert spans([5, 0, 2], max_gap=1) == [(0, 7)]


def test_a_32_bit_value_is_never_split_between_requests():
    assert spans(range(0, 128, 2)) == [(0, 124), (124, 4)]


@settings(derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from(["input", "holding"]), st.integers(0, 60))),
    st.lists(st.sampled_from(get_args(DataType)), min_size=1),
    st.integers(2, 20),
    st.integers(0, 5),
)
def test_each_tag_lies_whole_in_one_block_within_the_limits(places, types, longest, gap):
    tags = [ModbusTag(str(i), *place, types[i % len(types)]) for i, place in enumerate(places)]
    blocks = plan_blocks(tags, Device(ENDPOINT, max_registers=longest, max_gap=gap))
    assert sorted(tag.name for b in blocks for tag in b.tags) == sorted(tag.name for tag in tags)
    for block in blocks:
        assert block.count <= longest
        reply = tuple(range(block.address, block.address + block.count))
        for tag in block.tags:
            assert tag.table == block.table
            assert block.words_of(tag, reply) == tuple(range(tag.address, tag.end))
