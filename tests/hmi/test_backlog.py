import asyncio
import contextlib
import random

import pytest

from plcrt.engine.commands import Command, Refused
from plcrt.hmi.backlog import MOST_IN_FLIGHT
from tests.hmi.bench import CASCADE, Bench


def submit(bench, commands):
    async def each():
        for command in commands:
            with contextlib.suppress(Refused):
                await bench.live.submit(lambda command=command: [command], "test")

    asyncio.run(each())


def test_a_flood_of_writes_builds_no_queue_ahead_of_an_operator():
    bench = Bench({})
    bench.scan()
    submit(bench, [Command("tank", setpoint=number / 1000) for number in range(1000)])
    submit(bench, [Command("tank", mode=0, output=0.1)])
    assert len(bench.orders) == MOST_IN_FLIGHT
    assert bench.live.view("tank").setpoint == 0.999
    assert bench.scan(2) == 0.1
    assert bench.engine.signals["tank.sp"] == 0.999


def test_a_flood_on_one_loop_does_not_delay_another():
    bench = Bench(CASCADE)
    bench.scan()
    submit(bench, [Command("tank", setpoint=0.6)] * 100 + [Command("outer", setpoint=1.5)])
    bench.scan()
    assert bench.engine.signals["outer.sp"] == 1.5


@pytest.mark.parametrize("seed", range(10))
def test_folded_commands_are_all_accepted_by_the_engine_and_end_as_they_read_back(seed):
    pick, bench = random.Random(seed), Bench(CASCADE)
    bench.scan()
    choices = [{"mode": 0}, {"mode": 1}, {"mode": 2}, {"setpoint": 0.7}, {"output": 0.6}, {"params": {"kp": 3.0}}]
    submit(bench, [Command("tank", **pick.choice(choices)) for _ in range(60)])
    bench.scan(2)  # fails on any refusal
    submit(
        bench, [Command("tank", mode=0, output=pick.random(), params={"ki": 0.1 + pick.random()}) for _ in range(30)]
    )
    submit(bench, [Command("tank", setpoint=0.9), Command("tank", params={"kp": 4.0})])
    shown = bench.live.view("tank")
    assert bench.scan(2) == shown.manual
    assert bench.engine.signals["tank.sp"] == shown.setpoint == 0.9
    assert bench.engine.loops["tank"].controller.tunables() == shown.params
