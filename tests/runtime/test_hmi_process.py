import socket

from plcrt.engine.records import Retained
from plcrt.messages import CheckpointWanted, Decoder, Notice, Retain, Snapshot, encode
from plcrt.runtime.hmi_link import Link
from plcrt.runtime.hmi_process import HmiProcess

STATE = Retained("site", {}, {}, {}, {})


def snapshot(scans, checkpoint=b""):
    return Snapshot(1, scans, 0, [0.0] * 5000, [], {}, {}, {}, {}, {}, {}, (), checkpoint)


def linked(connection):
    hmi = HmiProcess({})
    hmi.configure(encode(Notice({})))  # stands in for the setup
    hmi._new_links.append(Link(connection))
    assert hmi.is_waiting()
    return hmi


def test_a_large_checkpoint_crowds_out_no_scan_and_the_hmi_can_ask_for_another():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 100_000)
        hmi, decoder, messages = linked(ours), Decoder(), []
        hmi.publish(snapshot(0, bytes(3_000_000)), lambda: Retain(1, STATE, True))
        for scans in range(1, 60):
            messages += decoder.feed(theirs.recv(2**22))
            hmi.publish(snapshot(scans), lambda: Retain(1, STATE, True))
        assert [message.scans for message in messages if isinstance(message, Snapshot)] == list(range(59))
        assert not hmi.wants_checkpoint(1.0)
        theirs.sendall(encode(CheckpointWanted()))
        hmi.requests()
        assert hmi.wants_checkpoint(1.0)


def test_an_hmi_that_has_missed_a_change_gets_the_whole_state():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        hmi = linked(ours)
        hmi.publish(snapshot(0), lambda: Retain(1, STATE, True))
        for revision in (2, 4):
            hmi.retain(Retain(revision, STATE, False), lambda revision=revision: Retain(revision, STATE, True))
        sent = [message for message in Decoder().feed(theirs.recv(2**22)) if isinstance(message, Retain)]
        assert [(message.revision, message.whole) for message in sent] == [(1, True), (2, False), (4, True)]
