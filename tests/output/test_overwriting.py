"""No run destroys a file that it reads."""

import os
import shutil
import subprocess

import pytest

from corrq_cli.inputs.source import Source
from corrq_cli.output import files
from tests.helpers import PROCESS, ROOT, refused, rows, run

SHEET = "site,alpha\nZürich,0.5\nOslo,0.75\n"
GERMAN = SHEET.replace(",", ";").replace(".", ",").replace("\n", "\r\n")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in ("packets.csv", "tandem.toml"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    (tmp_path / "sheet.csv").write_text(SHEET, encoding="utf-8")
    (tmp_path / "sheet.svg").write_text(SHEET, encoding="utf-8")
    (tmp_path / "rates.csv").write_text("0.1,0.9\n")
    (tmp_path / "cycles.csv").write_text("cycle\n0.5\nrates.csv\n")
    os.link(tmp_path / "packets.csv", tmp_path / "twin.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("trace packets.csv --load 0.5 -o packets.csv", "would destroy packets.csv"),
        ("fit packets.csv --load 0.5 -o ./twin.csv", "would destroy packets.csv"),
        ("network tandem.toml -o tandem.toml", "would destroy"),
        ("mmpp --cycle rates.csv -o rates.csv", "would destroy"),
        ("mmpp --from cycles.csv -o rates.csv", "would destroy"),
        ("onoff --from sheet.svg --plot-file sheet.svg", "would destroy"),
        ("onoff --alpha 1,1.5 -o a.png --plot-file a.png", "same file"),
        ("onoff --from sheet.csv -o sheet.csv --shard 1/2", "--shard"),
        ("onoff --from sheet.csv -o sheet.csv --columns alpha,mean_delay", "(site)"),
        ("onoff --from sheet.csv -o sheet.csv --columns site,mean_delay", "(alpha)"),
        ("onoff --from sheet.csv -o sheet.csv --no-header", "header"),
        ("onoff --from sheet.csv -o sheet.csv --format json", "only CSV and TSV"),
    ],
)
def test_an_output_that_would_destroy_an_input_is_refused(folder, line, words):
    before = contents(folder)
    assert words in refused(line)
    assert contents(folder) == before


def test_standard_input_counts_as_its_file(folder):
    with open("packets.csv") as trace:
        done = subprocess.run([*PROCESS, "trace", "-", "--load", "0.5", "-o", "packets.csv"], stdin=trace)
    assert done.returncode == 2


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SHEET, "utf-8"),
        (SHEET, "utf-8-sig"),
        (GERMAN, "utf-8-sig"),
        (GERMAN, "cp1252"),
        ("sep=;\r\n" + GERMAN, "utf-8"),
        (SHEET.replace(",", "\t"), "utf-16"),
        (SHEET.replace(",", ";"), "utf-8"),
        (SHEET.replace(",", "|"), "utf-8"),
        ('site,alpha\nZürich,"0,5"\n', "utf-8"),
    ],
)
def test_a_sheet_written_over_itself_keeps_its_form(folder, text, encoding):
    (folder / "sheet.csv").write_bytes(text.encode(encoding))
    before = rows("onoff --from sheet.csv")
    assert run("onoff --from sheet.csv -o sheet.csv --columns site,alpha")[0] == 0
    assert (folder / "sheet.csv").read_bytes() == text.encode(encoding)
    assert run("onoff --from sheet.csv -o sheet.csv")[0] == 0
    assert rows("onoff --from sheet.csv") == before


def test_options_override_the_form_and_what_is_dropped_is_named(folder):
    (folder / "sheet.csv").write_bytes(f"Link study\r\n{GERMAN}# ask Kim\r\n".encode("utf-8-sig"))
    err = run("onoff --from sheet.csv -o sheet.csv --columns site,alpha --delimiter , --decimal .")[2]
    assert "'Link study' (line 1), '# ask Kim' (line 5)" in err
    assert (folder / "sheet.csv").read_bytes() == SHEET.replace("\n", "\r\n").encode("utf-8-sig")


def test_the_sheet_is_closed_before_it_is_replaced(monkeypatch):
    events, close, replace = [], Source.close, os.replace
    monkeypatch.setattr(Source, "close", lambda sheet: (events.append("close"), close(sheet)))
    monkeypatch.setattr(files.os, "replace", lambda *paths: (events.append("replace"), replace(*paths)))
    assert run("onoff --from sheet.csv -o sheet.csv")[0] == 0
    assert events[:2] == ["close", "replace"]


@pytest.mark.parametrize("name", ["p.csv", "p.toml"])
def test_save_replaces_only_a_traffic_file(tmp_path, name):
    path, content = tmp_path / name, (ROOT / "examples/packets.csv").read_bytes()
    path.write_bytes(content)
    line = [*PROCESS, "fit", "-", "--model", "markov", "--save", path]
    done = subprocess.run(line, input=content, capture_output=True)
    assert (done.returncode, b"not a traffic file" in done.stderr, path.read_bytes()) == (2, True, content)


@pytest.mark.parametrize(
    ("line", "start"),
    [
        (f"fit {ROOT}/tests/release/files/packets.csv --model markov --load 0.5 --save FILE.toml", "#"),
        ("onoff --alpha lin:0.1:1:5000 --plot --plot-file FILE.svg", "<?xml"),
        ("onoff --alpha 1,9 --plot -o FILE.csv", "alpha"),
    ],
)
def test_files_are_written_although_nobody_reads_the_pipes(tmp_path, line, start):
    path = tmp_path / line.split()[-1]
    path.write_text("format = 1\nd0 = [[-1]]\n")
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as closed:
        done = subprocess.run([*PROCESS, *line.split()], stdout=closed, stderr=closed, cwd=tmp_path)
    assert (done.returncode, path.read_text()[: len(start)]) == (0, start)
