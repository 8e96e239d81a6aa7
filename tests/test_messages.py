import math

import pytest

from plcrt.messages import Decoder, Order, Setup, encode
from tests.hmi.bench import Bench


@pytest.mark.parametrize("size", [1, 3, 4, 5, 64, 10000])
def test_letters_arrive_whole_however_the_stream_is_cut(size):
    bench = Bench({})
    bench.scan()
    letters = [
        Setup("/etc/tank.toml", 'name = "Behälter"', 1.0, "/state"),
        bench.snapshot(),
        Order(7, {"loop": "tank"}),
    ]
    stream, decoder = b"".join(map(encode, letters)), Decoder()
    received = [letter for at in range(0, len(stream), size) for letter in decoder.feed(stream[at : at + size])]
    assert [(type(letter), letter) for letter in received] == [(type(letter), letter) for letter in letters]


def test_an_unknown_value_stays_unknown():
    [snapshot] = Decoder().feed(encode(Bench({}).snapshot()))
    assert math.isnan(snapshot.values[0])
