import math

import pytest

from plcrt.messages import Decoder, Order, Setup, encode
from tests.hmi.bench import Bench


@pytest.mark.parametrize("size", [1, 3, 4, 5, 64, 10000])
def test_letters_arrive_whole_however_the_stream_is_cut(size):
    bench = Bench({})
    bench.scan()
    messages = [
        Setup("/etc/tank.toml", 'name = "Behälter"', 1.0, "/state"),
        bench.snapshot(),
        Order(7, {"loop": "tank"}),
    ]
    stream, decoder = b"".join(map(encode, messages)), Decoder()
    received = [message for at in range(0, len(stream), size) for message in decoder.feed(stream[at : at + size])]
    assert [(type(message), message) for message in received] == [(type(message), message) for message in messages]


def test_an_unknown_value_stays_unknown():
    [snapshot] = Decoder().feed(encode(Bench({}).snapshot()))
    assert math.isnan(snapshot.values[0])
