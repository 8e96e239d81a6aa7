import ipaddress
import socket
import struct

import pytest

import plcrt
from plcrt.hmi.modbus.server import may_write
from tests.hmi.bench import TANK, floats, frame, read_pdu, write_pdu

SET_SCALED = struct.pack(">BHH", 6, TANK + 8, 4000)


def test_every_other_function_code_gets_01(serve):
    _, client = serve()
    with client.changing_nothing():
        for function in set(range(256)) - {3, 4, 6, 16, 43}:
            assert client.ask(read_pdu(TANK + 4, 1, function)) == bytes([function | 0x80, 1])


@pytest.mark.parametrize(
    "pdu",
    [
        struct.pack(">BHH", 5, TANK + 4, 0),
        struct.pack(">BHHBB", 15, TANK + 4, 1, 1, 0),
        struct.pack(">BHHH", 22, TANK + 4, 0, 0),
        struct.pack(">BHHHHBH", 23, 9000, 1, TANK + 4, 1, 2, 0),
        bytes([43, 13, 1, 0]),
    ],
)
def test_other_ways_to_write_change_nothing(serve, pdu):
    _, client = serve()
    with client.changing_nothing():
        assert client.ask(pdu) == bytes([pdu[0] | 0x80, 1])


@pytest.mark.parametrize(
    "pdu",
    [
        read_pdu(TANK, 0),
        read_pdu(TANK, 126),
        read_pdu(TANK, 1)[:-1],
        SET_SCALED + b"\0",
        b"\x10",
        write_pdu(TANK + 4, []),
        write_pdu(TANK, floats(0.8))[:-2],
        struct.pack(">BHHBH", 16, TANK + 8, 2, 2, 100),
        struct.pack(">BHHB2H", 16, TANK + 8, 1, 4, 100, 0),
        struct.pack(">BHHB3B", 16, TANK + 8, 1, 3, 0, 100, 0),
        bytes([43, 14, 0, 0]),
        bytes([43, 14, 5, 0]),
    ],
)
def test_a_malformed_request_gets_03(serve, pdu):
    _, client = serve()
    with client.changing_nothing():
        assert client.ask(pdu) == bytes([pdu[0] | 0x80, 3])


@pytest.mark.parametrize("name", ["rig", "Behälter"])
def test_fc43_names_the_product_and_the_site(serve, name):
    _, client = serve({"name": name})
    version = plcrt.__version__.encode()
    assert client.ask(bytes([43, 14, 1, 0]))[6:] == b"\3\0\5plcrt\1\5plcrt\2" + bytes([len(version)]) + version
    assert client.ask(bytes([43, 14, 4, 6]))[6:] == bytes([1, 6, len(name.encode())]) + name.encode()


def test_fc43_answers_whatever_object_is_asked_for(serve):
    _, client = serve()
    for code in range(1, 5):
        for item in range(256):
            assert client.ask(bytes([43, 14, code, item]))[:2] in (b"\x2b\x0e", b"\xab\x02")


@pytest.mark.parametrize("unit", [0, 1, 255])
def test_any_unit_id_is_answered_with_its_transaction_id(serve, unit):
    _, client = serve()
    client.send(frame(read_pdu(0, 1), 0xBEEF, unit))
    assert client.receive() == frame(b"\3\2\0\1", 0xBEEF, unit)


def test_a_request_may_arrive_in_pieces(serve, monkeypatch):
    monkeypatch.setattr("plcrt.hmi.modbus.request_reader.PARTIAL_FRAME", 60.0)
    _, client = serve()
    for byte in frame(write_pdu(TANK, floats(0.8))):
        client.send(bytes([byte]))
    assert client.receive()[7] == 16
    assert client.read(TANK, 2) == floats(0.8)


def test_pipelined_requests_are_answered_in_order(serve):
    _, client = serve()
    requests = [frame(struct.pack(">BHH", 6, TANK + 8, number), number) for number in range(400)]
    client.send(b"".join(requests))
    assert [client.receive() for _ in requests] == requests


def test_a_partial_frame_times_out(serve, monkeypatch):
    monkeypatch.setattr("plcrt.hmi.modbus.request_reader.PARTIAL_FRAME", 0.05)
    bench, client = serve()
    client.send(frame(SET_SCALED)[:-2])
    assert (client.rest(), bench.orders) == (b"", [])


@pytest.mark.parametrize("apart", [True, False])
@pytest.mark.parametrize("pdu", [SET_SCALED, write_pdu(TANK, floats(0.8)), write_pdu(TANK + 20, floats(5, 0.3, 0.4))])
def test_a_partial_frame_is_never_joined_to_a_request_that_follows_at_once(serve, monkeypatch, pdu, apart):
    monkeypatch.setattr("plcrt.hmi.modbus.request_reader.PARTIAL_FRAME", 0.05)
    bench, _ = serve()
    for kept in range(8, len(frame(pdu))):
        client, pieces = bench.connect(), [frame(pdu)[:kept], frame(read_pdu(TANK, 2), transaction=0x1E3F)]
        for piece in pieces if apart else [b"".join(pieces)]:
            client.send(piece)
        assert (client.rest(), bench.orders) == (b"", []), kept


@pytest.mark.parametrize("data", [b"GET / HTTP/1.1\r\n\r\n", b"\0\1\0\0\0\0\1", b"\0\1\0\0\1\0\1\3"])
def test_what_is_not_modbus_closes_only_its_own_connection(serve, data):
    bench, client = serve()
    other = bench.connect()
    other.send(data)
    assert other.rest() == b""
    assert client.read(0) == [1]


def test_a_silent_client_is_dropped(serve):
    assert serve({"operator.idle_timeout": "50ms"})[1].rest() == b""


def test_at_the_connection_limit_a_newcomer_is_served_and_the_oldest_client_stays(serve):
    bench, oldest = serve({"operator.max_connections": 2})
    oldest.read(0)
    previous = bench.connect()
    previous.read(0)
    for _ in range(5):
        newcomer = bench.connect()
        assert newcomer.read(0) == [1]
        assert previous.rest() == b""
        previous = newcomer
    assert oldest.read(0) == [1]


@pytest.mark.parametrize(
    ("host", "networks", "allowed"),
    [
        ("127.0.0.1", [], True),
        ("::1", [], True),
        ("::ffff:127.0.0.1", [], True),
        ("192.0.2.7", [], False),
        ("192.0.2.7", ["2001:db8::/32", "192.0.2.0/24"], True),
        ("::ffff:192.0.2.7", ["192.0.2.7"], True),
        ("192.0.2.8", ["192.0.2.7"], False),
        ("2001:db8::1", ["0.0.0.0/0"], False),
        ("fe80::1%eth0", ["fe80::/10"], True),
    ],
)
def test_only_loopback_and_the_listed_networks_may_write(host, networks, allowed):
    assert may_write(host, tuple(map(ipaddress.ip_network, networks))) is allowed


@pytest.mark.parametrize(("networks", "code", "counts"), [([], 1, 3333), (["192.0.2.0/24"], 0, 4000)])
def test_a_peer_beyond_loopback_reads_but_writes_only_if_listed(serve, monkeypatch, networks, code, counts):
    real_accept = socket.socket.accept
    monkeypatch.setattr("socket.socket.accept", lambda self: (real_accept(self)[0], ("192.0.2.7", 50000)))
    _, client = serve({"operator.write_from": networks})
    assert client.write(TANK + 8, 4000) == client.write(TANK + 8, [4000]) == code
    assert client.read(TANK + 8) == [counts]
