from plcrt.runtime.overruns import OverrunWatch


def test_one_miss_is_logged_several_are_alarmed_and_both_end_after_a_calm():
    watch, seen = OverrunWatch(), []
    for total, now in [(0, 100), (1, 101), (1, 112), (2, 113), (4, 120), (4, 129), (4, 131)]:
        watch.update(total, now)
        seen.append((bool(watch.faults), bool(watch.troubles)))
    assert seen == [(0, 0), (1, 0), (0, 0), (1, 0), (1, 1), (1, 1), (0, 0)]
