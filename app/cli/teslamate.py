"""A TeslaMate database's charges, as a file for the service. The database is only read."""

import csv
import io
import re
import sys
from typing import TYPE_CHECKING

from app.cli.flags import plain

if TYPE_CHECKING:
    import psycopg

_SCHEME = re.compile(r"postgres(ql)?(\+\w+)?://")
_CONNECT_SECONDS = 10
_FINISHED = "p.end_date IS NOT NULL AND p.charge_energy_added IS NOT NULL"
# Its times are UTC. They are cut to the second, as its dashboards' downloads have them.
_CHARGES = f"""
    SELECT %(prefix)s || p.car_id AS battery_id,
           to_char(p.start_date, 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS started_at,
           to_char(p.end_date, 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS ended_at,
           p.start_battery_level AS soc_start_percent,
           p.end_battery_level AS soc_end_percent,
           p.charge_energy_added AS energy_kwh,
           'pack' AS meter,
           CASE fast.charger WHEN true THEN 'dc' WHEN false THEN 'ac' END AS charger,
           p.outside_temp_avg AS temperature_c,
           positions.odometer AS odometer_km
    FROM charging_processes p
    LEFT JOIN positions ON positions.id = p.position_id
    LEFT JOIN (
        SELECT charging_process_id, bool_or(fast_charger_present) AS charger
        FROM charges GROUP BY charging_process_id
    ) fast ON fast.charging_process_id = p.id
    WHERE {_FINISHED}
    ORDER BY p.car_id, p.start_date
"""


def is_database(source: str) -> bool:
    return bool(_SCHEME.match(source))


def charges_csv(url: str, id_prefix: str) -> bytes:
    """Or exits with the cause, which never holds the password."""
    import psycopg

    try:
        with psycopg.connect(
            _SCHEME.sub("postgresql://", url, count=1), connect_timeout=_CONNECT_SECONDS
        ) as connection:
            connection.read_only = True
            return _read(connection, id_prefix)
    except (psycopg.errors.UndefinedTable, psycopg.errors.UndefinedColumn) as error:
        cause = f"this is not TeslaMate's database: {error.diag.message_primary}"
    except psycopg.Error as error:
        # A URL that is misread, for an `@` in its password say, is quoted in the error.
        quotes_url = isinstance(error, psycopg.ProgrammingError) and not error.sqlstate
        fault = "its URL is not valid" if quotes_url or url.count("@") > 1 else str(error)
        cause = f"the database cannot be read: {fault.partition(chr(10))[0]}"
    sys.exit(
        f"fadecast: {plain(cause)}. Name it as postgresql://USER@HOST/teslamate, with its password "
        "in PGPASSWORD."
    )


def _read(connection: "psycopg.Connection", id_prefix: str) -> bytes:
    from tqdm import tqdm

    count = f"SELECT count(*) FROM charging_processes p WHERE {_FINISHED}"
    (total,) = connection.execute(count).fetchall()[0]
    text = io.StringIO()
    writer = csv.writer(text)
    with (
        tqdm(desc="Reading TeslaMate", total=total, unit=" charges", disable=None) as bar,
        connection.cursor("charges") as cursor,
    ):
        cursor.execute(_CHARGES, {"prefix": id_prefix})
        writer.writerow(column.name for column in cursor.description or ())
        for row in cursor:
            writer.writerow(row)
            bar.update()
    return text.getvalue().encode()
