import pytest

from tests.commissioning.probe.helpers import WatchedDevice


@pytest.fixture
def device(request, tmp_path):
    scripted = WatchedDevice(getattr(request, "param", "tcp"), tmp_path)
    scripted.holding.update({0: 12000, 100: 8000})
    scripted.start()
    yield scripted
    scripted.close()
