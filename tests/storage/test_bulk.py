import pytest
from sqlalchemy import select

from app.services.core.access import FULL_ACCESS
from app.services.ingest import batches
from app.storage.bulk import update_each
from app.storage.tables import batteries

TEXTS = {
    "plain": ["NULL", "", "a, {b} 'c' %s", " 車 ", None],
    "escaped": ['say "no"', "back\\slash", "two\nlines", "NULL", None],
}


@pytest.mark.parametrize("texts", TEXTS.values(), ids=TEXTS)
def test_an_update_of_many_rows_keeps_every_value_whole(database, texts):
    batches.store_all(database, FULL_ACCESS, dict.fromkeys("abcde", ()))
    numbers = [1000 / 3, 1e-300, 1.7e22, None, 0.0]
    stored = select(batteries.c.error, batteries.c.last_cycle, batteries.c.key).order_by("key")
    with database.write() as connection:
        keys = [row.key for row in connection.execute(stored)]
        rows = list(zip(texts, numbers, keys, strict=True))
        update_each(connection, batteries, ("error", "last_cycle"), rows)
    with database.read() as connection:
        assert connection.execute(stored).all() == rows
