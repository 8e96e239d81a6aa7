"""An HMI process that starts after a user's block has been edited under the running control process."""

import socket
import subprocess
import sys

import pytest

from plcrt.engine.annunciator import STORAGE
from plcrt.messages import Decoder, Notice, Setup, encode
from plcrt.support.failure import Failure
from plcrt.support.local import call, listen_locally
from tests.hmi.bench import Bench
from tests.sites import text

BLOCK = (
    "from plcrt.blocks import TYPES\nfrom plcrt.blocks.declare import output\nclass Lag(TYPES['low_pass']):\n    {}\n"
)
BROKEN, WIDER = BLOCK.format("def"), BLOCK.format("more: float = output('One more')")


def lag(kind):
    return {"blocks.lag": {"type": kind, "x": "level", "time": 1.0}}


@pytest.fixture
def hmi(tmp_path):
    """The real process. The test plays the control process, which runs the block as it was."""
    config, (ours, theirs) = tmp_path / "site.toml", socket.socketpair()
    with ours, theirs, listen_locally("run", config) as console:
        descriptors = {"link": theirs.fileno(), "console": console.fileno()}
        command = [sys.executable, "-m", "plcrt.hmi", *(f"{key}={fd}" for key, fd in descriptors.items())]
        with subprocess.Popen(command, pass_fds=list(descriptors.values()), stderr=subprocess.PIPE, text=True) as child:

            def configure(kind):
                ours.sendall(encode(Setup(str(config), text(lag(kind)), 1.0, str(tmp_path))))
                ours.sendall(encode(Bench(lag("low_pass")).snapshot()))
                return config, ours, child

            ours.settimeout(30)
            yield configure
            child.kill()


@pytest.mark.parametrize(
    ("source", "cause", "ending"),
    [(BROKEN, "SyntaxError", "edit"), (WIDER, "other signals", "stop"), ("raise SystemExit(3)", "loads", "reload")],
    ids=["broken", "another output", "exits"],
)
def test_it_says_why_once_raises_an_alarm_and_waits_for_a_change(hmi, tmp_path, source, cause, ending):
    (tmp_path / "mine.py").write_text(source)
    config, link, child = hmi("mine:Lag")
    [notice] = Decoder().feed(link.recv(4096))
    assert (type(notice), list(notice.troubles)) == (Notice, [STORAGE])
    with pytest.raises(Failure, match=cause):
        call("run", config, {}, 30)
    assert child.poll() is None
    if ending == "edit":
        (tmp_path / "mine.py").unlink()
    elif ending == "stop":
        link.shutdown(socket.SHUT_WR)
    else:
        hmi("low_pass")
    [line] = child.communicate(timeout=30)[1].splitlines()
    assert (cause in line, child.returncode, (tmp_path / "state.json").exists()) == (True, 0, False)


def test_a_reload_that_it_cannot_follow_ends_it_quietly_with_its_state_stored(hmi, tmp_path):
    (tmp_path / "mine.py").write_text(BROKEN)
    hmi("low_pass")
    *_, child = hmi("mine:Lag")
    assert (child.communicate(timeout=30)[1], child.returncode, (tmp_path / "state.json").exists()) == ("", 0, True)
