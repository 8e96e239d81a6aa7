import gc
import weakref

from plcrt.runtime.collector import Collector


class Circle:
    def __init__(self):
        self.me = self


def test_circles_are_freed_only_when_asked_and_even_old_ones_in_the_end():
    collector = Collector()
    try:
        collector.take_over()
        old = Circle()
        gc.collect()
        was_old, old = weakref.ref(old), None
        young = [weakref.ref(Circle()) for _ in range(5000)]
        assert collector.is_due
        assert all(circle() for circle in young)
        collector.collect()
        assert not any(circle() for circle in young)
        for _ in range(1200):
            collector.collect()
        assert was_old() is None
    finally:
        gc.unfreeze()
        gc.enable()
