"""Old and OpenDocument workbooks, Parquet and zip archives."""

import gzip
import io
import subprocess
import sys
import zipfile
from datetime import UTC, datetime

import pyarrow
import pyarrow.parquet
import pytest
import xlwt

from app import limits
from app.importing.errors import FileTooLarge

ROWS = [["Cycle", "Capacity (mAh)"], [1, 1856.5], [2, 1846.3]]
CSV = "cycle,soh\n1,0.99\n2,0.98"


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in files.items():
            archive.writestr(path, content)
    return packed.getvalue()


def xls(rows):
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Cell")
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            sheet.write(down, across, xlwt.Formula(cell[1:]) if str(cell)[0] == "=" else cell)
    book.save(saved)
    return saved.getvalue()


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="Cell">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def parquet(columns):
    saved = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), saved)
    return saved.getvalue()


@pytest.mark.parametrize("save", [xls, ods])
def test_other_workbooks(read, save):
    assert read.field("capacity_ah", save(ROWS)) == [1.8565, 1.8463]
    assert read.report.format == save.__name__
    assert "damaged" in str(read.refusal(save(ROWS)[:600]))


def test_parquet_keeps_its_numbers_and_times(read):
    moment = datetime(2026, 1, 1, 12, tzinfo=UTC)
    columns = {
        "cycle": [1],
        "soh": pyarrow.array([0.99], pyarrow.float32()),
        "timestamp": pyarrow.array([moment], pyarrow.timestamp("ns", "Europe/Oslo")),
        "battery_id": pyarrow.array(["van"]).dictionary_encode(),
        "curve": [[1, 2]],
    }
    assert read(parquet(columns)) == {"van": [{"cycle": 1, "soh": 0.99, "timestamp": moment}]}


def test_each_file_of_a_zip_is_a_battery(read, workbook):
    files = {"lab/a.csv": CSV, "lab/b.csv.gz": gzip.compress(CSV.encode()), "README.txt": "Cells"}
    files |= {"__MACOSX/._a.csv": b"\0", "c.xlsx": workbook(Sheet=ROWS)}
    assert sorted(read(zipped(files))) == ["a", "b", "c"]
    assert sorted(read(zipped({"x/a.csv": CSV, "y/a.csv": CSV}))) == ["x-a", "y-a"]


def test_a_zip_may_hold_workbooks_of_any_kind(read):
    assert sorted(read(zipped({"a.ods": ods(ROWS), "b.csv": CSV}))) == ["a", "b"]


def test_a_zip_of_drives_is_one_history(read):
    drive = "time,soh\n" + "".join(f"14:00:{second:02},0.9\n" for second in range(30))
    content = zipped({"car 2026-01-01.csv": drive, "car 2026-01-02.csv": drive})
    assert set(read(content)) == {"car"}


def test_a_refusal_names_the_file_in_the_zip(read):
    assert "'b.csv'" in str(read.refusal(zipped({"a.csv": CSV, "b.csv": "cycle,x\n1,5"})))
    assert "inside another" in str(read.refusal(zipped({"a.zip": zipped({"a.csv": CSV})})))


@pytest.mark.parametrize(
    "content",
    [
        zipped({f"{n}.csv": CSV + "\n" * 2**18 for n in range(5)}),
        zipped({f"{n}.csv.gz": gzip.compress(CSV.encode() + b"\n" * 2**18) for n in range(5)}),
        parquet({"soh": [0.9] * 200_000}),
    ],
    ids=["zip", "gzip in zip", "parquet"],
)
def test_the_limit_holds_for_all_that_is_unpacked(read, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_IMPORT_BYTES", 2**20)
    assert isinstance(read.refusal(content), FileTooLarge)


def test_formulas_that_were_never_calculated_are_refused(read, workbook):
    rows = [["cycle", "raw", "capacity_ah"], [1, 2000, "=B2/1000"], [2, 1990, "=B3/1000"]]
    with zipfile.ZipFile(io.BytesIO(blank := workbook(Sheet=rows))) as book:
        parts = {name: book.read(name) for name in book.namelist()}

    def saved_with(result):
        empty = (b"<v />", b"<v/>", b"<v></v>")
        sheet = parts["xl/worksheets/sheet1.xml"]
        sheet = sheet.replace(next(tag for tag in empty if tag in sheet), b"<v>%d</v>" % result)
        return zipped(parts | {"xl/worksheets/sheet1.xml": sheet})

    for content in (blank, saved_with(0)):
        assert "'=B2/1000', that were never calculated" in str(read.refusal(content))
    assert "never calculated" in str(read.refusal(xls(rows)))
    assert read.field("capacity_ah", saved_with(2)) == [2, 2]


def test_heavy_readers_stay_out_of_the_process_that_imports():
    script = (
        "import sys; from app.importing.reader import ReadOptions, read_file;"
        "read_file(sys.stdin.buffer.read(), ReadOptions(), name='b');"
        "print(*{'pyarrow', 'python_calamine', 'openpyxl'} & set(sys.modules))"
    )
    content = zipped({"a.parquet": parquet({"soh": [0.9]}), "b.xls": xls(ROWS)})
    result = subprocess.run([sys.executable, "-c", script], input=content, capture_output=True)
    assert (result.returncode, result.stdout.strip()) == (0, b"")


def test_parquet_without_its_extra_names_it(read, monkeypatch, tmp_path):
    (tmp_path / "pyarrow.py").write_text("raise ModuleNotFoundError('pyarrow')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "install fadecast[parquet]" in str(read.refusal(b"PAR1\x15 and the rest"))
