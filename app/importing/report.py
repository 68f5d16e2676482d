"""How a file was read, in terms that its owner can check."""

from typing import Literal

from pydantic import BaseModel, Field

MAX_LISTED_ROWS = 100

Format = Literal["csv", "xlsx", "json", "jsonl", "xls", "ods", "parquet", "nda", "ndax", "zip"]
Kind = Literal["readings", "charges", "samples", "register"]


class ColumnRead(BaseModel):
    column: str = Field(description="The column's header, or its number where it has none.")
    field: str = Field(
        description="The field that it fills; or `unit`, `direction`, `current`, `time`, "
        "`voltage` or `step`, for a column that says how to read the values."
    )
    unit: str | None = Field(
        default=None, description="The unit that the file's numbers were read in."
    )
    assumed: bool = Field(
        default=False, description="True where neither file nor option gave the unit."
    )


class SkippedRow(BaseModel):
    sheet: str | None = Field(description="The sheet of a workbook, or the file of an archive.")
    row: int = Field(description="The line, sheet row or JSON record, from 1.")
    reason: str = Field(description="Why the row was left out.")


class Note(BaseModel):
    code: str = Field(description="A stable name for the kind of note.")
    message: str = Field(description="What was assumed or noticed, and how to change it.")


class Report(BaseModel):
    format: Format = Field(
        description="What the content was found to be; `csv` is any separated text."
    )
    encoding: str | None = Field(default=None, description="A text file's encoding.")
    separator: str | None = Field(default=None, description="What separated a text file's cells.")
    sheets: list[str] = Field(default=[], description="The sheets that were read.")
    columns: list[ColumnRead] = Field(default=[], description="The columns that were read.")
    ignored_columns: list[str] = Field(default=[], description="The columns that were not.")
    skipped_count: int = Field(
        default=0, description="How many rows were left out; empty ones aside."
    )
    skipped: list[SkippedRow] = Field(
        default=[], description=f"Up to {MAX_LISTED_ROWS} of those rows."
    )
    warnings: list[Note] = Field(default=[], description="What was assumed, or is worth checking.")
    kind: Kind = Field(default="readings", description="What the file's rows were stored as.")

    def note(self, code: str, message: str) -> None:
        note = Note(code=code, message=message)
        if len(self.warnings) < MAX_LISTED_ROWS and note not in self.warnings:
            self.warnings.append(note)

    def read(self, column: str, field: str, unit: str | None = None, assumed: bool = False) -> None:
        entry = ColumnRead(column=column, field=field, unit=unit, assumed=assumed)
        if entry not in self.columns:
            self.columns.append(entry)

    def skip(self, sheet: str | None, row: int, reason: str) -> None:
        self.skipped_count += 1
        if len(self.skipped) < MAX_LISTED_ROWS:
            self.skipped.append(SkippedRow(sheet=sheet, row=row, reason=reason))
