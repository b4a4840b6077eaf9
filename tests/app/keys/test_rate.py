from app.keys.rate import RateLimit


def test_waiting_as_told_admits_one_more_and_idling_saves_up_only_a_minute():
    now = 0
    limit = RateLimit(6, lambda: now)
    assert [limit.seconds_to_wait("key") for _ in range(8)] == [0] * 6 + [10, 10]
    now = 10
    assert [limit.seconds_to_wait("key") for _ in range(2)] == [0, 10]
    now = 10_000
    assert [limit.seconds_to_wait("key") for _ in range(7)] == [0] * 6 + [10]
