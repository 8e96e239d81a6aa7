"""`plcrt probe --trace`, and what goes to which stream."""

import json
import random
import termios

import pytest

from plcrt.cli import main
from plcrt.commissioning.probe.frames import split
from tests.commissioning.probe.helpers import everywhere, on, report, write_file
from tests.fieldbus.scripted import refusal, with_crc

REPLY = "unit 1, function 3, values 12000 0 0"


def traced(device):
    frames = []
    report(device, trace=frames.append)
    assert [frame.at for frame in frames] == sorted(frame.at for frame in frames)
    return frames


@everywhere
def test_each_frame_is_shown_once_and_whole(device):
    wire = []
    device.on_wire = lambda request, reply: wire.extend((request, reply)) or [reply[:2], reply[2:5], reply[5:]]
    device.script = lambda asked: refusal(asked, 4) if asked.address == 100 else device.answer(asked)
    frames = traced(device)
    assert [frame.data for frame in frames] == wire
    assert [frame.meaning for frame in frames[:2]] == ["unit 1, function 3, read holding:0-2", REPLY]
    assert frames[-1].meaning == "unit 1, function 3, exception 04 (device failure)"


@on("rtu")
@pytest.mark.parametrize(
    ("pieces", "meanings"),
    [
        (lambda request, reply: [b"\0", reply], ["stray bytes", REPLY]),
        (lambda request, reply: [request + reply], ["echo of the request", REPLY]),
        (lambda request, reply: [reply[:-1] + bytes([reply[-1] ^ 1])], ["bad CRC"]),
        (lambda request, reply: [], ["no answer"]),
    ],
)
def test_what_is_no_reply_is_named(device, pieces, meanings):
    device.on_wire = lambda request, reply: pieces(request, reply) if len(device.requests) == 1 else [reply]
    assert [frame.meaning for frame in traced(device)[1 : 1 + len(meanings)]] == meanings


@pytest.mark.parametrize("is_rtu", [True, False])
def test_any_bytes_are_cut_up_without_loss(is_rtu):
    chance = random.Random(12)
    request = with_crc(b"\1\3\0\0\0\1") if is_rtu else b"\0\1\0\0\0\6\1\3\0\0\0\1"
    parts = [request, with_crc(b"\1\3\1\7"), with_crc(b"\1\1\1\5"), b"\0\1\0\0\0\5\1\3\2\0\7", b"\0", b"\1\x83"]
    for _ in range(2000):
        data = b"".join(chance.choice([*parts, chance.randbytes(3)])[: chance.randint(1, 20)] for _ in range(5))
        assert b"".join(frame.data for frame in split(data, request, is_rtu)) == data


def test_the_trace_keeps_out_of_the_json_and_shows_only_hex(device, tmp_path, capsys):
    device.on_wire = lambda request, reply: [b"\x1b[2J" + reply]
    path = write_file(device, tmp_path)
    assert main(["probe", path, "--trace", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["inputs"]["level"]["counts"] == 12000
    assert "< 1b 5b 32 4a  stray bytes" in err
    assert main(["probe", path, "--trace"]) == 0
    plain = capsys.readouterr()
    assert (REPLY in plain.out, plain.err) == (True, "")
    assert "\x1b" not in out + err + plain.out


@on("rtu")
def test_the_search_shows_its_progress_on_stderr(device, tmp_path, capsys):
    device.on_wire = lambda request, reply: [reply] * (device.speed == termios.B9600)
    assert main(["probe", write_file(device, tmp_path), "--json"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["findings"][0]["cause"] == "serial_settings"
    assert "trying 9600 8N1" in err
