"""The measurements. Each yields rows: what was measured, the result, the target, and whether it is met."""

import itertools
import sys
import time

import numpy as np

from hil.bench.setup import Stage
from plcrt.config.examples import examples
from plcrt.simulation.simulate import simulate
from plcrt.simulation.site import load_simulated
from tests.history import fabricate

PERIOD = 0.1
_WINDOWS = 5
_SETTLING = 2.0  # s after a start


def _watch(seconds):
    time.sleep(_SETTLING)
    start = time.monotonic()
    time.sleep(seconds)
    return start, time.monotonic()


def _ratio(name, ours, theirs, span, measure, target):
    """Over the whole run, with the lowest and the highest of its fifths."""
    edges = np.linspace(*span, _WINDOWS + 1)
    parts = [measure(ours.between(*part)) / measure(theirs.between(*part)) for part in itertools.pairwise(edges)]
    own, base = (measure(events.between(*span)) for events in (ours, theirs))
    result = (
        f"{own / base:.2f} × C ({min(parts):.2f} to {max(parts):.2f}); {1e3 * own:.3f} ms against {1e3 * base:.3f} ms"
    )
    return name, result, f"{target:g} × C", own / base <= target


def _period_error(events):
    return np.percentile(events.period_errors(PERIOD), 90)


def timing(seconds):
    with Stage() as stage:
        stage.configure(PERIOD)
        stage.start()
        baseline = stage.c_loop(PERIOD)
        span = _watch(seconds)
        control, hmi = stage.resident_mib()
        ours, theirs = stage.devices[0].events(), baseline.events()
    own = ours.between(*span)
    for label, share, target in (("median", 50, 0.55), ("95th percentile", 95, 1.05)):
        value, base = (np.percentile(events.answer_times(), share) / PERIOD for events in (own, theirs.between(*span)))
        yield (
            f"level step to the answering write, {label}",
            f"{value:.2f} periods; C {base:.2f}",
            target,
            value <= target,
        )
    yield _ratio("period error, 90th percentile", ours, theirs, span, _period_error, 1.5)
    yield _ratio("read to write, median", ours, theirs, span, lambda events: np.median(events.read_to_write()), 4)
    drift, (lost, due) = own.drift(PERIOD), own.lost(PERIOD)
    yield f"drift over {seconds:g} s", f"{1e3 * drift:+.3f} ms", "none (under 0.5 ms)", abs(drift) < 5e-4
    yield "scans not written", f"{lost} of {due}; C {theirs.between(*span).lost(PERIOD)[0]}", "none", lost == 0
    yield "resident memory, control process", f"{control:.1f} MiB", "35 MiB", control <= 35
    yield "resident memory, everything", f"{control + hmi:.1f} MiB", "100 MiB", control + hmi <= 100


def busy(seconds):
    with Stage() as stage:
        stage.configure(PERIOD)
        stage.state_dir.mkdir()
        fabricate(stage.state_dir, load_simulated(stage.config), time.time())
        stage.start()
        baseline = stage.c_loop(PERIOD)
        jobs = [("modbus", stage.modbus_port)] * 4 + [("trend", stage.web_port)]
        clients = [stage.spawn(sys.executable, "-m", "hil.bench.clients", *job) for job in jobs]
        span = _watch(seconds)
        assert all(client.poll() is None for client in clients), "a client failed"
        ours, theirs = stage.devices[0].events(), baseline.events()
    yield _ratio("period error, with 4 clients polling and a day's trend queried", ours, theirs, span, _period_error, 2)


def _cost(loops_each, seconds):
    """The share of a core by process, and the scans that the worst of the devices missed."""
    with Stage() as stage:
        stage.configure(PERIOD, devices=10, loops_each=loops_each, levels="wave")
        stage.start()
        time.sleep(_SETTLING)
        start, before = time.monotonic(), stage.cpu_seconds()
        time.sleep(seconds)
        end, after = time.monotonic(), stage.cpu_seconds()
        lost = max(device.events().between(start, end).lost(PERIOD) for device in stage.devices)
    return np.subtract(after, before) / (end - start), lost


def scale(seconds):
    (hundred, _), (thousand, (lost, due)) = _cost(10, seconds), _cost(100, seconds)
    share, growth = thousand.sum(), thousand.sum() / hundred.sum()
    yield "1,000 loops: scans lost", f"{lost} of {due}", "none", lost == 0
    result = f"{share:.0%} (control {thousand[0]:.0%}, HMI {thousand[1]:.0%})"
    yield "1,000 loops: share of a core", result, "50%", share <= 0.5
    yield "1,000 loops: cost against 100", f"{growth:.1f} ×", "11 ×", growth <= 11


def fast(seconds):
    with Stage() as stage:
        stage.configure(0.01)
        stage.start()
        baseline = stage.c_loop(0.01)
        span = _watch(seconds)
        runs = stage.devices[0].events(), baseline.events()
    own, base = (np.divide(*events.between(*span).lost(0.01)) for events in runs)
    yield "one loop at 10 ms: scans lost", f"{own:.2%}; C {base:.2%}", "C + 1%", own - base < 0.01


def _spread(name, times, target):
    median = np.median(times)
    return name, f"{median:.3f} s ({min(times):.3f} to {max(times):.3f})", f"{target:g} s", median < target


def start(_):
    times = []
    for _ in range(_WINDOWS):
        with Stage() as stage:
            stage.configure(PERIOD)
            stage.start()
            times.append(stage.devices[0].events().writes[0] - stage.started_at)
    yield _spread("start to first write", times, 1)


def sim(_):
    for kind, target in (("pipp", 0.1), ("mpc", 1)):
        site, times = load_simulated(examples()[f"surge-{kind}"]), []
        for _ in range(_WINDOWS):
            began = time.perf_counter()
            simulate(site, "case3")
            times.append(time.perf_counter() - began)
        yield _spread(f"the surge tank's 200 min in `sim`, {kind}", times, target)
