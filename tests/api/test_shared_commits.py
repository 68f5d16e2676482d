"""Posts that share a transaction are answered as if each had had its own."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.api.shared_commits import SharedCommits
from tests.api.histories import Battery


def post_all(posts, *, group_fails=None, first_takes=0.0):
    """Each post's answer, and the batteries of each transaction."""
    commits, transactions = SharedCommits(), []

    async def post(key, battery_id):
        async def alone():
            transactions.append(battery_id)
            await asyncio.sleep(first_takes if len(transactions) == 1 else 0)
            return f"{battery_id} alone"

        async def together(bodies):
            transactions.append("".join(bodies))
            if isinstance(group_fails, Exception):
                raise group_fails
            return {} if group_fails else {name: f"{name} shared" for name in bodies}

        answer = await commits.store(key, battery_id, b"", alone, together)
        finished.append(battery_id)
        return answer

    async def run():
        return await asyncio.gather(*(post(*each) for each in posts), return_exceptions=True)

    finished = []
    return asyncio.run(run()), transactions, finished


def test_those_that_wait_share_unless_their_key_differs_or_their_battery_repeats():
    answers, transactions, _ = post_all([(1, "a"), (1, "b"), (2, "c"), (1, "d"), (1, "b")])
    assert answers == ["a alone", "b shared", "c alone", "d shared", "b alone"]
    assert sorted(transactions) == ["a", "b", "bd", "c"]


def test_each_goes_alone_if_the_group_stores_nothing():
    answers, transactions, _ = post_all([(1, name) for name in "abc"], group_fails=True)
    assert answers == ["a alone", "b alone", "c alone"]
    assert sorted(transactions) == ["a", "b", "bc", "c"]


def test_a_failed_commit_is_acknowledged_to_no_one():
    outage = OSError()
    answers, *_ = post_all([(1, name) for name in "abc"], group_fails=outage)
    assert answers == ["a alone", outage, "c alone"]


def test_a_post_that_is_held_up_holds_up_no_other():
    *_, finished = post_all([(1, name) for name in "abc"], first_takes=0.5)
    assert finished[-1] == "a"


@pytest.mark.parametrize("backend", ["sqlite", "postgresql"])
def test_concurrent_posts_each_get_their_own_answer(client, name):
    def drive(number):
        van, answers = Battery(client, f"{name}-{number}"), []
        for cycle in range(12):
            rows = [{"cycle": cycle, "soh": 0.9}] * (number + 1)
            bad = [{"cycle": 0, "soh": 0.5}] * (number == 0 and cycle % 4 == 3)
            reply = van.post(rows + bad)
            answers.append(reply.json()["duplicates"] if reply.is_success else reply.status_code)
        return answers, van.cycles()

    with ThreadPoolExecutor(6) as pool:
        first, *others = pool.map(drive, range(6))
    assert first == ([0, 0, 0, 409] * 3, [0, 1, 2, 4, 5, 6, 8, 9, 10])
    assert others == [([number] * 12, list(range(12))) for number in range(1, 6)]
