import pytest

from app.services.jobs.dispatcher import RETRY_SECONDS
from app.services.jobs.retries import Reply, delay, seconds_asked

FAILED = Reply(500, "no")
NOON = 1_767_268_800  # 1 January 2026


def test_retries_back_off_over_two_days():
    waits = [delay(RETRY_SECONDS, earlier, FAILED, 0.5) for earlier in range(14)]
    assert waits[:7] == [3, 10, 30, 120, 300, 900, 1800]
    assert waits[7:] == [3600, 7200, 14_400, 28_800, 43_200, 86_400, None]


@pytest.mark.parametrize(
    ("reply", "draw", "seconds"),
    [
        (FAILED, 0, 24),
        (FAILED, 1, 36),
        (Reply(None, "no connection"), 0.75, 33),
        (Reply(429, "no", 10), 0.5, 30),
        (Reply(429, "no", 100), 0, 100),
        (Reply(503, "no", 100), 1, 120),
        (Reply(410, "no"), 0.5, None),
        (Reply(200, None), 0.5, None),
    ],
)
def test_the_third_attempt_is_followed_after(reply, draw, seconds):
    assert delay(RETRY_SECONDS, 2, reply, draw) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Thu, 01 Jan 2026 12:05:00 GMT", 300),
        ("Thu, 01 Jan 2026 11:00:00 GMT", 0),
        ("9" * 400, 86_400),
        ("Thu, 01 Jan 99999999999999999999 12:05:00 GMT", 0),
        *((text, 0) for text in ("", "-5", "nan", "soon", "²")),
    ],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    assert seconds_asked(header, NOON) == seconds
