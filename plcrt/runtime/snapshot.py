from plcrt.engine.drivers import INTERLOCK
from plcrt.engine.engine import Engine
from plcrt.messages import Snapshot


def snapshot_of(
    engine: Engine, counters: tuple[int, int, int], faults: dict[str, str], devices: dict[str, tuple[bool, float, int]]
) -> Snapshot:
    """`counters` are the run state, the scans and the overruns. It shares the engine's lists, so send it at once."""
    return Snapshot(
        *counters,
        values=engine.signals.values,
        quality=engine.signals.quality,
        faults=faults,
        devices=devices,
        step_tests={name: test.state() for name, test in engine.step_tests.items()},
        alarms=engine.alarms.memory(),
        causes=engine.alarms.causes,
        stops={
            name: value
            for name, output in engine.outputs.items()
            if (output.state.stop_owed or output.state.driver == INTERLOCK) and (value := output.last_value) is not None
        },
    )
