import math
import time

from plcrt.messages import Request
from plcrt.runtime.command_server import CommandServer
from tests.drive import Drive


def serve(drive, *requests, until=math.inf):
    server = CommandServer()
    server.waiting += [Request(number, *request) for number, request in enumerate(requests)]
    return server.serve(drive.engine, until)[0], server


def test_a_command_whose_sender_has_given_up_is_not_applied():
    drive = Drive()
    [reply], server = serve(drive, ([{"loop": "tank", "setpoint": 0.9}], time.monotonic() - 1))
    assert (reply.expired, drive["tank.target"], server.since_scan) == (True, 0.5, [])


def test_the_commands_of_one_request_apply_all_or_none():
    drive = Drive()
    [reply], _ = serve(drive, ([{"loop": "tank", "setpoint": 0.9}, {"loop": "tank", "mode": 2}], math.inf))
    assert ("outer loop" in reply.refusal, drive["tank.target"]) == (True, 0.5)


def test_a_flood_is_served_only_until_the_time_is_up():
    replies, server = serve(Drive(), *[([{"loop": "tank", "setpoint": 0.9}], math.inf)] * 5, until=0.0)
    assert ([reply.changes for reply in replies], len(server.waiting)) == ([[{"setpoint": (0.5, 0.9)}]], 4)
