from consumer.runtime.stall import StallTimer


def test_only_an_unbroken_wait_counts_and_it_is_reported_once():
    calls = [(0, True), (20, False), (30, True), (50, True), (56, True), (57, True), (70, "reset"), (90, True)]
    times = iter(at for at, due in calls if due != "reset")
    stall = StallTimer(lambda: next(times))
    assert [at for at, due in calls if (stall.reset() if due == "reset" else stall.lasted(due))] == [56]
