import socket

from plcrt.messages import CheckpointWanted, Decoder, Setup, Snapshot, encode
from plcrt.runtime.hmi_process import HmiProcess, _Link

SETUP = Setup("site.toml", "", 1.0, "state")


def snapshot(scans, checkpoint=b""):
    return Snapshot(1, scans, 0, 0, [0.0] * 5000, [], {}, {}, {}, {}, {}, (), checkpoint)


def test_a_large_checkpoint_crowds_out_no_scan_and_the_hmi_can_ask_for_another():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 100_000)
        hmi, decoder, messages = HmiProcess({}), Decoder(), []
        hmi._new_links.append(_Link(ours))
        assert hmi.is_waiting()
        hmi.publish(SETUP, snapshot(0, bytes(3_000_000)))
        for scans in range(1, 60):
            messages += decoder.feed(theirs.recv(2**22))
            hmi.publish(SETUP, snapshot(scans))
        assert [message.scans for message in messages[1:]] == list(range(59))
        assert not hmi.wants_checkpoint(SETUP)
        theirs.sendall(encode(CheckpointWanted()))
        hmi.commands()
        assert hmi.wants_checkpoint(SETUP)
