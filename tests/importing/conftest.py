import io

import openpyxl
import pytest

from app.importing.errors import FileRefused
from app.importing.options import ReadOptions
from app.importing.reader import read_file


class Reader:
    """Reads text or bytes as battery `b`, and gives the outcome in plain values."""

    def __call__(self, content, name="b", **options):
        content = content.encode() if isinstance(content, str) else content
        result = read_file(content, ReadOptions(**options), name=name)
        self.report = result.report
        self.notes = {note.code for note in result.report.warnings}
        return {series.battery_id: list(series.observations()) for series in result.series}

    def field(self, name, content, **options):
        (observations,) = self(content, **options).values()
        return [observation.get(name) for observation in observations]

    def columns(self):
        return [(column.column, column.field) for column in self.report.columns]

    def refusal(self, content, **options):
        with pytest.raises(FileRefused) as caught:
            self(content, **options)
        refusal = caught.value
        assert refusal.option is None or f"`{refusal.option}`" in str(refusal)
        return refusal


@pytest.fixture(scope="session")
def read():
    return Reader()


@pytest.fixture(scope="session")
def workbook():
    def build(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        saved = io.BytesIO()
        book.save(saved)
        return saved.getvalue()

    return build
