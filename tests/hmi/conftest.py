import pytest

from tests.hmi.bench import Served


@pytest.fixture
def serve():
    """Starts an HMI process on the rig with changes. Returns its bench and a connected client."""
    benches = []

    def start(changes=None, scans=3):
        benches.append(bench := Served(changes))
        if scans:
            bench.scan(scans)
        return bench, bench.connect()

    yield start
    for bench in benches:
        bench.close()
