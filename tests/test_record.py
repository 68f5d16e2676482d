"""The record of figures: the docs agree with it, and it gets worse only in the open."""

import json
import subprocess

import pytest

from benchmarks.record import ledger, pages
from tests.servers import ROOT, unavailable


def test_the_docs_tables_are_the_records():
    tables = ledger.tables_of(ledger.read())
    texts = {page.name: page.read_text() for page in pages.pages()}
    assert [name for name, text in texts.items() if pages.filled(text, tables) != text] == []


def test_a_table_is_filled_in_place():
    tables = {"Vans": {"alone": {"error": 1.234, "covered": 90.55}, "fleet": {"error": 1234.6}}}
    text = "Before\n<!-- figures: Vans -->\n| old |\n| rows |\n\n| Another |\n"
    assert pages.filled(text, tables) == (
        "Before\n<!-- figures: Vans -->\n||error|covered|\n|---|--:|--:|\n"
        "|alone|1.23|90.5|\n|fleet|1,235||\n\n| Another |\n"
    )


@pytest.mark.parametrize(
    ("column", "old", "allowed", "worse"),
    [
        ("soh_error", 10, 10.29, 10.31),
        ("Interval score", 100, 50, 104),
        ("covered", 85, 83.1, 82.9),
        ("covered", 99, 88.1, 87.9),
        ("right_way", 96, 94.1, 93.9),
        ("noisy error", 10, 11.9, 12.1),
        ("error", 10, 10, None),
    ],
)
def test_a_figure_is_worse_beyond_its_noise(column, old, allowed, worse):
    recorded = {"t": {"r": {column: old}}, "t (noise)": {"r": {"noisy error": 2}}}
    assert list(ledger.worse(recorded, {"t": {"r": {column: allowed}}})) == []
    assert list(ledger.worse(recorded, {"t": {"r": {column: worse}}})) == [
        f"t, r, {column}: {old} became {worse}"
    ]


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True).stdout


def test_a_commit_that_records_a_worse_figure_says_so_in_its_title():
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    path = ledger.PATH.relative_to(ROOT).as_posix()

    def recorded(commit):
        return ledger.tables_of(json.loads(git("show", f"{commit}:{path}") or "{}"))

    changes = [line.split(" ", 1) for line in git("log", "--format=%h %s", "--", path).splitlines()]
    assert changes
    for commit, title in changes:
        if "worse" not in title.lower():
            assert list(ledger.worse(recorded(f"{commit}~"), recorded(commit))) == [], title
