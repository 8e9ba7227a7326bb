"""Which columns of a sheet are labels, so that a sheet stored for any release keeps its meaning."""

import pytest

from corrq_cli.sweep import releases
from tests.helpers import MODELS, ROOT, WORKING, refused, row, rows, run
from tests.test_sheets import sheet


def gained_since(release):
    return [
        (name, parameter.name)
        for name, command in MODELS.items()
        for parameter in (*command.interface.parameters, *command.interface.asking)
        if releases.is_newer(parameter, name, release)
    ]


@pytest.fixture
def buffer_is_new(monkeypatch):
    """As if queue had gained --buffer since the last release."""
    record = releases._record()[releases.LAST_TO_CLAIM_LABELS]
    monkeypatch.setitem(record, "queue", record["queue"].replace("buffer", ""))


def test_the_record_has_what_the_second_release_added():
    assert {("onoff", "buffer"), ("trace", "start"), ("tandem", "time_unit")} < set(gained_since(releases.FIRST))
    assert not {("onoff", "alpha"), ("queue", "buffer")} & set(gained_since(releases.FIRST))


@pytest.mark.parametrize(("command", "label"), [one for one in gained_since(releases.FIRST) if one[1] != "load"])
def test_words_under_the_name_of_a_newer_option_are_a_label(tmp_path, command, label):
    line = f"{command} {WORKING[command]}"
    path = sheet(tmp_path, f"site,{label}\nOslo,B2\n")
    found, plain = rows(f"{line} --from {path}"), rows(line)
    assert found[0]["status"] == "ok"
    printed = f"{label}_label" if label in plain[0] else label
    assert found == [{"site": "Oslo", printed: "B2", **each} for each in plain]


@pytest.mark.parametrize(
    ("line", "content", "label", "same"),
    [
        (f"trace {ROOT}/examples/packets.csv", "start,load\n2025-01-01,0.5", "start", "--load 0.5"),
        (f"trace {ROOT}/examples/packets.csv", "start,load\n2025,0.5", "start", "--load 0.5"),
        ("sdd1 --cells 8 --period 128", "sources,link rate (Mbit/s)\n8,155", "link rate (Mbit/s)", "--sources 8"),
        ("onoff --solve alpha --target mean_delay=3", "load,rate\n0.5,2", None, "--rate 2"),
        ("onoff", "alpha,buffer\n0.5,-1", "buffer", "--alpha 0.5"),
        ("spacer --jitter-rate 1 --percentiles 99", "alpha,buffer\n0.5,4", "buffer", "--alpha 0.5"),
    ],
)
def test_a_column_that_cannot_work_as_the_option_is_read_as_the_first_release_did(tmp_path, line, content, label, same):
    with_sheet = f"{line} --from {sheet(tmp_path, content)}"
    found = row(with_sheet)
    assert not label or found.pop(label) in content
    assert found == row(f"{line} {same}")
    assert "no row would be valid" in run(with_sheet)[2]


def test_only_the_column_that_cannot_work_is_given_up(tmp_path):
    path = sheet(tmp_path, "alpha,buffer,time unit,burst size\n0.5,4,fortnight,\n")
    assert row(f"onoff --from {path}")["loss"] == row("onoff --alpha 0.5 --buffer 4")["loss"]


def test_one_working_row_makes_it_the_option_and_an_empty_cell_is_no_evidence(tmp_path):
    path = sheet(tmp_path, "alpha,buffer\n0.5,small\n0.5,3\n")
    assert [found["status"] for found in rows(f"onoff --from {path}")] == ["invalid", "ok"]
    path = sheet(tmp_path, "alpha,buffer\n0.5,\n0.5,small\n")
    assert [found["buffer"] for found in rows(f"onoff --from {path}")] == [None, "small"]


def test_a_sheet_that_works_in_no_way_is_blamed_as_it_stands(tmp_path):
    assert "--alpha is -1" in refused(f"onoff --from {sheet(tmp_path, 'alpha,buffer' + chr(10) + '-1,3')}", 1)


def test_dashes_insist_on_the_option(tmp_path):
    assert "'small'" in refused(f"onoff --from {sheet(tmp_path, 'alpha,--buffer' + chr(10) + '0.5,small')}", 1)


def test_labels_names_labels_whatever_they_are_called(tmp_path):
    line = f"onoff --from {sheet(tmp_path, 'site,alpha,Buffer,rate,mean_delay' + chr(10) + 'A,0.9,3,7,slow')}"
    labels = {"site": "A", "Buffer": "3", "rate_label": "7", "mean_delay_label": "slow"}
    assert row(f"{line} --labels 'buffer,rate,mean delay'") == labels | row("onoff --alpha 0.9")
    assert "options: 'alpha', 'rate'; labels: 'site', 'Buffer'\n" in run(f"{line} --labels buffer")[2]
    assert "did you mean 'Buffer'" in refused(f"{line} --labels bufer")
    assert "add --from" in refused("onoff --alpha 1 --labels a")


def test_an_option_that_no_release_had_needs_its_dashes(tmp_path, buffer_is_new):
    line = f"queue --from {sheet(tmp_path, 'load,buffer' + chr(10) + '0.5,3')}"
    assert row(line) == {"buffer": "3"} | row("queue --load 0.5")
    assert "head it '--buffer'" in run(line)[2]
    assert "warning" not in run(f"{line} --labels buffer")[2]
    assert row(f"{line} --buffer 2") == {"buffer_label": "3"} | row("queue --load 0.5 --buffer 2")
    sheet(tmp_path, "load,--buffer\n0.5,3")
    assert row(line) == row("queue --load 0.5 --buffer 3")


def test_own_output_keeps_such_a_column_as_what_it_was(tmp_path, buffer_is_new):
    for line in ("queue --load 0.5 --buffer 3", f"queue --from {sheet(tmp_path, 'load,buffer' + chr(10) + '0.5,3')}"):
        first = run(line)[1]
        assert run(f"queue --from {sheet(tmp_path, first, 'own.csv')}")[1] == first
