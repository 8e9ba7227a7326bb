import csv
import subprocess

import pytest

from tests.helpers import PROCESS, ROOT, near, refused, row, rows, run

CLEAN = "site,alpha,off_rate\nZürich,1.25,0.5\nOslo,1.5,1\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": SEMICOLONS.encode(),
    "sep line": ("sep=;\n" + SEMICOLONS).encode(),
    "quoted decimal commas": 'site,alpha,off_rate\nZürich,"1,25","0,5"\nOslo,"1,5",1\n'.encode(),
    "headers": CLEAN.replace("alpha,off_rate", " ALPHA ,Off Rate").encode(),
    "dashes": CLEAN.replace("alpha,off_rate", "--alpha,--off-rate").encode(),
    "title": ("Link study, 2024\n,,\n" + CLEAN).encode(),
    "empty rows and columns": CLEAN.replace("\n", ",,\n\n,,,,\n").encode(),
    "default from an empty cell": CLEAN.replace("1.5,1", "1.5,").encode(),
    "percent": CLEAN.replace("0.5", "50%").encode(),
}


def sheet(tmp_path, content, name="sheet.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@pytest.mark.parametrize("way", SAVED)
def test_a_sheet_as_people_save_it_reads_like_a_clean_one(tmp_path, way):
    typed = [
        {"site": site} | rows(f"onoff --alpha {a} --off-rate {mu}")[0]
        for site, a, mu in (("Zürich", 1.25, 0.5), ("Oslo", 1.5, 1))
    ]
    assert rows(f"onoff --from {sheet(tmp_path, SAVED[way])}") == typed


def test_other_code_pages_can_be_named(tmp_path):
    path = sheet(tmp_path, b"site,alpha\n" + "Львів".encode("cp1251") + b",1\n")
    assert "--encoding" in run(f"onoff --from {path}")[2]
    assert rows(f"onoff --from {path} --encoding cp1251")[0]["site"] == "Львів"


def test_a_number_that_could_be_thousands_is_refused_until_settled(tmp_path):
    line = f"onoff --from {sheet(tmp_path, 'alpha;rate' + chr(10) + '1;1,250')}"
    assert "line 2: '1,250'" in refused(line)
    assert "--input-decimal" in refused(line)
    assert [rows(f"{line} --input-decimal {mark}")[0]["rate"] for mark in ",."] == [1.25, 1250]


def test_one_column_with_decimal_commas(tmp_path):
    assert [
        found["alpha"] for found in rows(f"onoff --from {sheet(tmp_path, 'alpha' + chr(10) + '0,5' + chr(10) + '1')}")
    ] == [0.5, 1]


def test_a_bad_cell_costs_only_its_row(tmp_path):
    code, out, err = run(
        f"onoff --from {sheet(tmp_path, CLEAN + 'Rome,1.x,1' + chr(10) + 'Bern,1,1,7' + chr(10) + 'Riga,1,1')}"
    )
    assert [found["status"] for found in csv.DictReader(out.splitlines())] == ["ok", "ok", "invalid", "invalid", "ok"]
    assert (code, "line 4, column 2 (alpha): '1.x'" in err, "line 5" in err, "Rome,1.x" in out) == (0, True, True, True)


@pytest.mark.parametrize("header", ["of_rate", "off rate (furlongs)", "offrates"])
def test_a_header_that_is_nearly_an_option_draws_a_warning(tmp_path, header):
    assert "name it 'off_rate'" in run(f"onoff --from {sheet(tmp_path, CLEAN.replace('off_rate', header))}")[2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("alpha\n", "no rows"),
        ("alfa\n1\n", "no header"),
        ("alpha,Alpha\n1,2\n", "two columns"),
        ("PK\x03\x04", "not a readable workbook"),
    ],
)
def test_unusable_sheets(tmp_path, content, words):
    assert words in refused(f"onoff --from {sheet(tmp_path, content)}")


@pytest.mark.parametrize("cell", ["#NV", "#DIV/0!", "#¡VALOR!", "########"])
def test_an_error_cell_is_no_comment(tmp_path, cell):
    path = sheet(tmp_path, f"alpha,off_rate\n{cell},1\n# as before\n1,1\n")
    assert [found["status"] for found in rows(f"onoff --from {path}")] == ["invalid", "ok"]


def test_no_row_is_lost_to_an_open_quote(tmp_path):
    path = sheet(tmp_path, 'alpha,name\n1,"a\n1,b\n1,c\n')
    assert "line 2: a quotation mark" in refused(f"onoff --from {path}")


def test_a_row_of_totals_draws_a_warning(tmp_path):
    path = sheet(tmp_path, "name,alpha\na,0.5\nb,0.25\nTotal,0.75\n")
    assert "line 4" in run(f"onoff --from {path}")[2]


def test_a_unit_in_a_header_is_converted_or_refused(tmp_path):
    line = "sdd1 --sources 3 --cells 2 --period 1ms --cell-size 53B --from"
    assert row(f"{line} {sheet(tmp_path, 'link rate (Mbit/s)' + chr(10) + '155')}")["link_rate"] == 155e6
    assert "furlongs" in refused(f"{line} {sheet(tmp_path, 'link rate (furlongs)' + chr(10) + '155')}")


def test_labels_stay_text(tmp_path):
    path = sheet(tmp_path, '=name,alpha\n=1+1,1\n"\x1b[31m[bold]",1\n-5,1\n007,1\n@x,1\n')
    assert [line.split(",")[0] for line in run(f"onoff --from {path}")[1].splitlines()] == [
        "'=name",
        "'=1+1",
        r"\x1b[31m[bold]",
        "-5",
        "007",
        "'@x",
    ]
    assert r"\x1b[31m[bold]" in run(f"onoff --from {path} --format table")[1]


def test_the_command_line_applies_to_every_row(tmp_path):
    found = rows(f"onoff --from {sheet(tmp_path, CLEAN)} --rate 2,3 --off-rate 2")
    assert [(r["site"], r["rate"], r["off_rate"]) for r in found] == [
        (site, rate, 2) for site in ("Zürich", "Oslo") for rate in (2, 3)
    ]


@pytest.mark.parametrize("style", ["", "--format tsv", "--decimal ,"])
@pytest.mark.parametrize(
    ("command", "options"),
    [
        (
            "onoff",
            "--alpha 1/3,1.125,9 --mix 0@0.1,1@0.2 --overhead 0.125 --at 1,2 --of wait --percentiles 99.9 "
            "--compare gim1",
        ),
        ("onoff", "--solve alpha --target p99=9 --compare none"),
        ("spacer", "--alpha 1.5 --simulate 1000 --seed 7"),
        ("sdd1", "--sources 4 --link-rate 1Gbps --cell-size 53B --period 3us --time-unit ns --at 1us"),
        ("mmpp", "--rates 0,1 --transitions '0.9,0.1;0.2,0.8'"),
        ("mmpp-variation", "--mean 0.25 --rate-variance 0.1 --correlation -0.5,0.5"),
        ("filtered", "--messages poisson:mean=0.2 --response 2,0,1@0.5 --response 1,1@0.5"),
        ("tandem", "--arrivals 1.5 --speeds 1,2,1 --simulate 1000"),
        ("tandem", "--load 0.5 --nodes 3 --percentiles 90 --simulate 1000"),
        (f"network {ROOT}/examples/tandem.toml", "--set nodes.b.speed=1,2 --by-size 2 --simulate 1000"),
        (f"trace {ROOT}/examples/packets.csv", "--load 0.5,0.9 --buffer 9kB"),
        (f"fit {ROOT}/examples/packets.csv", "--link-rate 10Mbps"),
    ],
)
def test_own_output_fed_back_reproduces_itself_in_place(tmp_path, command, options, style):
    path = sheet(tmp_path, first := run(f"{command} {options} {style}")[1])
    assert run(f"{command} --from {path} -o {path} {style}")[0] == 0
    assert path.read_text() == first


def test_a_sheet_on_standard_input():
    found = subprocess.run(
        [*PROCESS, "onoff", "--from", "-", "--columns", "site"], input=CLEAN.encode("utf-16"), capture_output=True
    )
    assert found.stdout.decode() == "site\nZürich\nOslo\n"


@pytest.mark.parametrize(
    ("rates", "matrix"),
    [
        ("0.1,2\n", "0.9,0.1\n0.2,0.8\n"),
        ("\ufeffrate\r\n0,1\r\n2\r\n", "\ufeffChain 1\r\n0,9;0,1\r\n\r\n0,2;0,8\r\n"),
        ("low,0.1\nhigh,2\n", ",low,high\nlow,0.9,0.1\nhigh,0.2,0.8\n"),
        ("0.1 2", ",0,1\n0,0.9,0.1\n1,0.2,0.8\n"),
        ("0,1;2", "9e-1  1e-1\n1/5 4/5"),
    ],
)
def test_matrix_files(tmp_path, rates, matrix):
    (found,) = rows(f"mmpp --rates {sheet(tmp_path, rates, 'r.csv')} --transitions {sheet(tmp_path, matrix)}")
    assert found["mean_queue"] == rows("mmpp --rates 0.1,2 --transitions '0.9,0.1;0.2,0.8'")[0]["mean_queue"]


@pytest.mark.parametrize("cell", ["NaN", "#DIV/0!", "about 0.5"])
def test_a_damaged_first_rate_is_not_taken_for_a_header(tmp_path, cell):
    assert "line 1" in refused(f"mmpp --cycle {sheet(tmp_path, cell + chr(10) + '0.5' + chr(10) + '0.2')}")


@pytest.mark.parametrize("label", ['6" rack', '"A", and B', "a,b"])
def test_a_label_with_quotation_marks_comes_out_as_it_went_in(tmp_path, label):
    with (tmp_path / "sheet.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["site", "alpha"], [label, 1]])
    out = run(f"onoff --from {tmp_path}/sheet.csv --columns site,alpha")[1]
    assert list(csv.reader(out.splitlines(), strict=True)) == [["site", "alpha"], [label, "1"]]


def test_a_time_with_a_unit_goes_with_a_sheet_that_has_one_unit_of_time(tmp_path):
    path = tmp_path / "calls.csv"
    path.write_text("rate,time_unit\n30,min\n")
    assert rows(f"queue --from {path} --service-time 1s")[0]["mean_delay"] == near(2 / 60)
    path.write_text("rate,time_unit\n30,min\n0.5,s\n")
    assert "has its own time_unit" in refused(f"queue --from {path} --service-time 1s")
