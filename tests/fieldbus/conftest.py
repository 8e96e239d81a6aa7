import pytest

from tests.fieldbus.bench import LEVEL, PUMP, Bench
from tests.fieldbus.scripted import ScriptedDevice


@pytest.fixture(params=["tcp", "rtu", "rtu+tcp"])
def transport(request):
    return request.param


@pytest.fixture
def absent_device(transport, tmp_path):
    device = ScriptedDevice(transport, tmp_path)
    device.holding.update({LEVEL: 42, PUMP: 600})
    yield device
    device.close()


@pytest.fixture
def device(absent_device):
    absent_device.start()
    return absent_device


@pytest.fixture
def bench(absent_device):
    bench = Bench(absent_device)
    yield bench
    for bus in bench.fieldbus.buses.values():
        bus.line.close()
