import socket

from plcrt.messages import CheckpointWanted, Decoder, Setup, Snapshot, encode
from plcrt.runtime.hmi_process import StationKeeper, _Link

SETUP = Setup("site.toml", "", 1.0, "state")


def snapshot(scans, checkpoint=b""):
    return Snapshot(1, scans, 0, 0, [0.0] * 5000, [], {}, {}, {}, {}, {}, (), checkpoint)


def test_a_large_checkpoint_crowds_out_no_scan_and_the_station_can_ask_for_another():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 100_000)
        keeper, decoder, letters = StationKeeper({}), Decoder(), []
        keeper._new_links.append(_Link(ours))
        assert keeper.is_waiting()
        keeper.publish(SETUP, snapshot(0, bytes(3_000_000)))
        for scans in range(1, 60):
            letters += decoder.feed(theirs.recv(2**22))
            keeper.publish(SETUP, snapshot(scans))
        assert [letter.scans for letter in letters[1:]] == list(range(59))
        assert not keeper.wants_checkpoint(SETUP)
        theirs.sendall(encode(CheckpointWanted()))
        keeper.commands()
        assert keeper.wants_checkpoint(SETUP)
