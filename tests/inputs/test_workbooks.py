import datetime
import io
import random
import re
import zipfile

import openpyxl
import pytest

from corrq_cli.inputs import workbooks
from tests.helpers import near, refused, row, rows, run
from tests.trace_files import ods, saved, xlsx

WRITERS = pytest.mark.parametrize("write", [lambda cells: xlsx(Sheet=cells), ods], ids=["xlsx", "ods"])


@WRITERS
def test_a_sheet_reads_as_its_csv_does(tmp_path, write):
    book = saved(tmp_path, write([["Links of 2025"], ["name", "alpha", "p off"], ["a", 0.5, 0.25], ["b, c", 1.5, 1]]))
    text = saved(tmp_path, 'name,alpha,p off\na,0.5,0.25\n"b, c",1.5,1\n', "sheet.csv")
    assert rows(f"onoff --from {book}") == rows(f"onoff --from {text}")


@WRITERS
def test_an_error_cell_does_not_take_the_default(tmp_path, write):
    book = saved(tmp_path, write([["alpha", "p off"], [0.5, "#DIV/0!"], [0.5, 0.25]]))
    assert [found["status"] for found in rows(f"onoff --from {book}")] == ["invalid", "ok"]


def test_nor_does_a_formula_that_was_never_calculated(tmp_path):
    book = saved(tmp_path, xlsx(Sheet=[["alpha", "p off"], [0.5, "=1/4"], [0.5, 0.25]]))
    assert [found["status"] for found in rows(f"onoff --from {book}")] == ["invalid", "ok"]


@WRITERS
def test_matrices(tmp_path, write):
    book = saved(tmp_path, write([["", "low", "high"], ["low", 0.9, 0.1], ["high", 0.2, 0.8]]))
    typed = row("mmpp --rates 0.2,1.2 --transitions '0.9,0.1;0.2,0.8'")
    assert row(f"mmpp --rates 0.2,1.2 --transitions {book}")["mean_delay"] == typed["mean_delay"]


def test_dates_keep_their_milliseconds(tmp_path):
    start = datetime.datetime(2025, 6, 9)
    cells = [["time", "size"], [start, 5], [start + datetime.timedelta(days=1, milliseconds=250), 5]]
    assert row(f"trace {saved(tmp_path, xlsx(Sheet=cells))} --load 0.5")["duration"] == near(86_400.25)


def test_choosing_a_worksheet(tmp_path):
    book = saved(tmp_path, xlsx(Notes=[["by Q3"]], A=[["alpha"], [0.25]], B=[["alpha"], [0.5]]))
    assert (row(f"onoff --from {book}")["alpha"], row(f"onoff --from '{book}#B'")["alpha"]) == (0.25, 0.5)
    assert "the worksheet 'A' is read, and not 'B'" in run(f"onoff --from {book}")[2]
    assert "no worksheet 'C'" in refused(f"onoff --from '{book}#C'")


@pytest.mark.parametrize("name", ["book.xlsx", "book.ODS", "book.dat"])
@pytest.mark.parametrize("points", ["--from {}", "--alpha 0.5"])
def test_a_workbook_is_never_written_over(tmp_path, name, points):
    book = saved(tmp_path, content := xlsx(Sheet=[["alpha"], [0.5]]), name)
    refused(f"onoff {points.format(book)} -o {book}")
    assert book.read_bytes() == content


def test_a_small_workbook_cannot_claim_much_memory(tmp_path):
    assert "the limit" in refused(f"onoff --from {saved(tmp_path, ods([['alpha', 0.5]], repeated=10**9))}")


@WRITERS
def test_damage_inside_the_archive_ends_in_an_answer_or_an_error(tmp_path, write):
    whole, rng, codes = (
        zipfile.ZipFile(io.BytesIO(write([["alpha"], [0.5], ["#N/A"], [0.25]]))),
        random.Random(0),
        set(),
    )
    parts = [name for name in whole.namelist() if "theme" not in name and "docProps" not in name]
    for _ in range(100):
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            damaged = rng.choice(parts)
            for name in parts:
                data = bytearray(whole.read(name))
                if name == damaged:
                    place = rng.choice([k for k, byte in enumerate(data) if byte in b'"1>a'])
                    data[place + 1 : place + 1 + rng.randrange(3)] = rng.choice([b"", b"9" * 12, b"-", b"<", b"ZZZ"])
                archive.writestr(name, bytes(data))
        codes.add(run(f"onoff --from {saved(tmp_path, file.getvalue())}")[0])
    assert codes - {1} == {0, 2}


def test_a_merged_cell_holds_in_each_of_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for cells in (["Links"], ["alpha", "rate", "off rate"], [0.5, 2, 3], [0.25, None, 4], [0.125, 5]):
        book.active.append(cells)
    for cells in ("A1:C1", "B3:B4", "B5:C5"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "book.xlsx")
    assert [(r["rate"], r["off_rate"]) for r in rows(f"onoff --from {tmp_path}/book.xlsx")] == [(2, 3), (2, 4), (5, 5)]
    spanning = b'<table:table-cell office:value-type="float" office:value="2" table:number-rows-spanned="2"/>'
    book = saved(tmp_path, ods([["alpha", "rate"], [0.5, spanning], [0.25, b"<table:covered-table-cell/>"], [0.125]]))
    assert [found["rate"] for found in rows(f"onoff --from {book}")] == [2, 2, 1]


def test_a_table_need_not_start_in_the_corner(tmp_path):
    book = saved(
        tmp_path, xlsx(Sheet=[[], [], [None, None, "alpha", "rate"], [None, None, 0.5, "#N/A"], [None, None, 1, 3]])
    )
    assert [found["rate"] for found in rows(f"onoff --from {book}")] == ["#N/A", 3]
    assert "line 4, column 4" in run(f"onoff --from {book}")[2]


@pytest.mark.parametrize("seconds", [0.0004, 0.0123456, 90_000.5])
def test_durations_keep_their_digits_and_their_days(tmp_path, seconds):
    book = openpyxl.Workbook()
    for cells in (["time", "duration"], [0, seconds / 86_400], [10**6, seconds / 86_400]):
        book.active.append(cells)
        book.active.cell(book.active.max_row, 2).number_format = "[h]:mm:ss.000"
    book.save(tmp_path / "book.xlsx")
    value = f"PT{seconds // 3600:.0f}H00M{seconds % 3600:.7f}S"
    cell = f'<table:table-cell office:value-type="time" office:time-value="{value}"/>'.encode()
    for path in (tmp_path / "book.xlsx", saved(tmp_path, ods([["time", "duration"], [0, cell], [10**6, cell]]))):
        assert row(f"trace {path} --service-column duration")["mean_delay"] == near(seconds)


def test_dates_keep_what_is_below_a_millisecond(tmp_path):
    start = datetime.datetime(2025, 6, 9)
    cells = [["time", "size"], [start, 5], [start + datetime.timedelta(microseconds=1_999_700), 5]]
    assert row(f"trace {saved(tmp_path, xlsx(Sheet=cells))} --load 0.5")["duration"] == near(1.9997, 1e-6)


def test_a_worksheets_name_may_have_a_hash(tmp_path):
    book = saved(tmp_path, xlsx(**{"Run": [["alpha"], [0.25]], "Run #2": [["alpha"], [0.5]]}), "no#1.xlsx")
    assert row(f"onoff --from '{book}#Run #2'")["alpha"] == 0.5


def test_a_worksheet_that_is_not_read_may_be_over_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_CELLS", 50)
    large = '<table:table table:name="Large"><table:table-row table:number-rows-repeated="999999999">'
    large += '<table:table-cell office:value-type="float" office:value="1"/></table:table-row></table:table>'
    for content in (xlsx(Large=[[1] * 60], Sheet1=[["alpha"], [0.5]]), ods([["alpha"], [0.5]], more_tables=large)):
        book = saved(tmp_path, content)
        assert row(f"onoff --from {book}")["alpha"] == row(f"onoff --from {book}#Sheet1")["alpha"] == 0.5
        assert "the worksheet 'Large'" in run(f"onoff --from {book}")[2]
        assert "which is the limit" in refused(f"onoff --from {book}#Large")


def test_a_workbook_that_the_memory_cannot_hold_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "BYTES_A_CELL", 10**17)
    assert "are not free" in refused(f"onoff --from {saved(tmp_path, xlsx(Sheet=[['alpha'], [0.5]]))}")


def test_an_uncalculated_formula_in_ods_does_not_take_the_default(tmp_path):
    book = saved(
        tmp_path, ods([["alpha", "p off"], [0.5, b'<table:table-cell table:formula="of:=1/4"/>'], [0.5, 0.25]])
    )
    assert [found["status"] for found in rows(f"onoff --from {book}")] == ["invalid", "ok"]


def test_cells_need_not_say_where_they_are(tmp_path):
    whole = zipfile.ZipFile(io.BytesIO(xlsx(Sheet=[["alpha", "rate", "p off"], [0.5, "#N/A", 1], [0.5, 2, 0.25]])))
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, re.sub(rb' r="[A-Z]*\d+"', b"", whole.read(name)))
    assert [(r["rate"], r["p_off"]) for r in rows(f"onoff --from {tmp_path}/book.xlsx")] == [("#N/A", 1), (2, 0.25)]
