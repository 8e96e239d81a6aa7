import math

import pytest

from plcrt.messages import Decoder, Notice, Request, encode
from tests.hmi.bench import Bench


@pytest.mark.parametrize("size", [1, 3, 4, 5, 64, 10000])
def test_messages_arrive_whole_however_the_stream_is_cut(size):
    bench = Bench({})
    bench.scan()
    messages = [
        Notice({"storage": "Behälter"}),
        bench.snapshot(),
        Request(7, [{"loop": "tank"}], 2.0),
    ]
    stream, decoder = b"".join(map(encode, messages)), Decoder()
    received = [message for at in range(0, len(stream), size) for message in decoder.feed(stream[at : at + size])]
    assert [(type(message), message) for message in received] == [(type(message), message) for message in messages]


def test_an_unknown_value_stays_unknown():
    [snapshot] = Decoder().feed(encode(Bench({}).snapshot()))
    assert math.isnan(snapshot.values[0])
