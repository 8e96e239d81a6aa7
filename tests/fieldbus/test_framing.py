"""Bytes that hold something like the reply, and are not it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plcrt.fieldbus.address import Table
from plcrt.fieldbus.requests import LinkError, WriteTemplate, read_request
from plcrt.fieldbus.rtu_framing import RtuFraming, speakers
from plcrt.fieldbus.tcp_framing import TcpFraming
from tests.fieldbus.scripted import with_crc
from tests.fuzzing import fuzz
from tests.hmi.bench import frame

LEVEL = read_request(Table.HOLDING, 0, 1)
RIGHT, WRONG = b"\3\2\0\x2a", b"\3\2\x27\x0f"


def taken(framing, stream):
    """With the bytes coming one by one, and then silence. An error stands for itself."""
    try:
        for size in range(1, len(stream) + 1):
            if (pdu := framing.find(stream[:size])) is not None:
                return pdu
        return framing.find(stream, is_quiet=True) or str(framing.explain(stream))
    except LinkError as error:
        return str(error)


def rtu(request=LEVEL, unit=1, echo=False):
    framing = RtuFraming(echo, lambda unit: None)
    return framing, framing.frame(unit, request)


@pytest.mark.parametrize(
    ("reply", "named"),
    [
        (frame(WRONG, 0, 1), "transaction id 0, and the request calls for 2"),
        (frame(WRONG, 1, 1), "answers an earlier request"),
        (frame(WRONG, 2, 9), "unit id 9, and the request calls for 1"),
        (bytes.fromhex("0002 0001 0005 01") + WRONG, "protocol id 1, and the request calls for 0"),
        (bytes.fromhex("0002 0000 0006 01") + WRONG, "length 6, and the request calls for 5"),
        (bytes.fromhex("0002 0000 0500 01") + WRONG, "length 1280, and the request calls for 5"),
    ],
)
def test_a_wrong_header_field_is_named_with_both_values(reply, named):
    framing = TcpFraming()
    framing.frame(1, LEVEL), framing.frame(1, LEVEL)
    assert named in taken(framing, reply)


def test_a_length_that_is_too_short_is_named():
    framing = TcpFraming()
    framing.frame(1, LEVEL)
    with pytest.raises(LinkError, match="length 4, and the request calls for 5"):
        framing.find(bytes.fromhex("0001 0000 0004 01") + WRONG)


def test_a_stray_zero_does_not_turn_a_reply_into_a_late_one():
    framing = TcpFraming()
    framing.frame(1, LEVEL)  # it gets no answer, and 00 01 is also how the last reply begins
    for transaction in range(2, 0x101):
        framing.frame(1, LEVEL)
        assert taken(framing, b"\0" + frame(RIGHT, transaction, 1)) == RIGHT


def test_the_data_of_a_late_tcp_reply_is_not_searched():
    framing = TcpFraming()
    framing.frame(1, LEVEL), framing.frame(1, LEVEL)
    late = frame(b"\3\x0c" + frame(WRONG, 2, 1) + b"\0", 1, 1)
    assert taken(framing, late + frame(RIGHT, 2, 1)) == RIGHT


@fuzz
@given(st.integers(2, 255), st.integers(0, 6), st.integers(0, 6), st.sampled_from([b"", b"\0", b"\xff"]))
def test_the_data_of_another_rtu_frame_is_not_searched(unit, before, after, lead):
    data = bytes(before) + with_crc(b"\1" + WRONG) + bytes(after)
    other = with_crc(bytes([unit, 3, len(data)]) + data)
    assert taken(rtu()[0], lead + other + with_crc(b"\1" + RIGHT)) == RIGHT
    assert taken(rtu()[0], lead + other[:-1] + bytes([other[-1] ^ 1])) != WRONG


def test_the_reply_to_another_master_is_not_taken():
    theirs = with_crc(bytes.fromhex("01 03 0064 0001"))
    assert "another master" in taken(rtu()[0], theirs + with_crc(b"\1" + WRONG))


def test_a_reply_in_another_protocols_frame_is_not_taken_if_the_true_one_follows():
    assert "two replies" in taken(rtu()[0], b"<<" + with_crc(b"\1" + WRONG) + b">>" + with_crc(b"\1" + RIGHT))


def test_a_reply_that_is_the_start_of_its_request_is_taken_and_an_echo_is_not():
    request = read_request(Table.HOLDING, 576, 1)
    framing, sent = rtu(request, unit=7)
    reply = with_crc(b"\7\3\2\x40\0")
    assert sent.startswith(reply)
    assert "add echo=true" in taken(rtu(request, unit=7)[0], sent)
    assert taken(framing, reply) == reply[1:-2]
    assert taken(framing, reply + b"\0") == reply[1:-2]  # now it is known that there is no echo
    assert taken(rtu(request, unit=7, echo=True)[0], sent + b"\0" + with_crc(b"\7" + RIGHT)) == RIGHT


def test_an_echo_and_a_stray_zero_are_not_a_reply_although_their_crc_is_right():
    framing, sent = rtu(read_request(Table.HOLDING, 0x0400, 2))
    assert with_crc(sent[:-1]) == sent + b"\0"
    assert "add echo=true" in taken(framing, sent + b"\0")


def test_a_reply_that_begins_with_its_whole_request_is_taken():
    framing, sent = rtu(read_request(Table.HOLDING, 0x0800, 4))
    reply = with_crc(sent + b"\1\2\3")
    assert taken(framing, reply) == reply[1:-2]


def test_the_echo_of_a_single_write_does_not_confirm_it():
    framing, sent = rtu(WriteTemplate(Table.HOLDING, 100, 1, single=True).request(b"\0\1"))
    assert "add echo=true" in taken(framing, sent + with_crc(b"\1\x86\2"))


@pytest.mark.parametrize("cut", range(1, 8))
def test_a_late_reply_shows_its_unit_behind_a_stray_zero_and_in_pieces(cut):
    late = b"\0" + with_crc(b"\7" + RIGHT)
    assert 7 in speakers(late[:cut]) | speakers(late[cut:])
