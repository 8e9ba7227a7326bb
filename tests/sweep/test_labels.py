"""Which columns of a sheet are labels, so that a sheet stored for any release keeps its meaning."""

import csv

import pytest

from corrq_cli import api
from corrq_cli.core.columns import ABANDONED, LOSS
from corrq_cli.sweep.sheets import releases
from corrq_cli.sweep.sheets.releases import History
from tests.helpers import MODELS, ROOT, WORKING, refused, row, rows, run
from tests.sweep.test_sheets import sheet

GAINED = [
    (name, parameter.name)
    for name, command in MODELS.items()
    for parameter in (*command.interface.parameters, *command.interface.asking)
    if History(name).came_later(parameter) or History(name).was_a_label_at_first(parameter, has_unit=False)
]
"""The options that came after their commands."""
CENTRES = "site,rate,servers,abandoned,service_level\nA,9,10,4%,gold\n"


@pytest.fixture
def buffer_is_new(monkeypatch):
    """As if queue had gained --buffer since its first release."""
    names = releases._record()["fdfae42"]["queue"]
    monkeypatch.setitem(names, "options", names["options"].replace("buffer", ""))


def test_the_record_has_what_each_release_added():
    assert {("onoff", "buffer"), ("trace", "start"), ("tandem", "time_unit"), ("queue", "patience")} < set(GAINED)
    assert not {("onoff", "alpha"), ("queue", "buffer"), ("link", "buffer")} & set(GAINED)
    assert History("queue").was_ever_a_label(ABANDONED)
    assert not History("queue").was_ever_a_label(LOSS.interval)


@pytest.mark.parametrize(("command", "label"), GAINED)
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
        ("onoff --solve alpha --target mean_delay=3", "load,rate\n0.5,2", "load_label", "--rate 2"),
        ("onoff", "alpha,buffer\n0.5,-1", "buffer", "--alpha 0.5"),
        ("spacer --jitter-rate 1 --percentiles 99", "alpha,buffer\n0.5,4", "buffer", "--alpha 0.5"),
    ],
)
def test_a_column_that_cannot_work_as_the_option_is_read_as_the_first_release_did(tmp_path, line, content, label, same):
    with_sheet = f"{line} --from {sheet(tmp_path, content)}"
    found = row(with_sheet)
    assert found.pop(label) in content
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
    assert "options: 'alpha', 'rate'; labels: 'site', 'Buffer', 'mean_delay'\n" in run(f"{line} --labels buffer")[2]
    assert "did you mean 'Buffer'" in refused(f"{line} --labels bufer")
    assert "add --from" in refused("onoff --alpha 1 --labels a")


def test_an_option_that_came_later_needs_its_dashes(tmp_path, buffer_is_new):
    line = f"queue --from {sheet(tmp_path, 'load,buffer' + chr(10) + '0.5,3')}"
    assert row(line) == {"buffer": "3"} | row("queue --load 0.5")
    assert "add --labels none" in run(line)[2]
    assert "warning" not in run(f"{line} --labels buffer")[2]
    assert row(f"{line} --buffer 2") == {"buffer_label": "3"} | row("queue --load 0.5 --buffer 2")
    sheet(tmp_path, "load,--buffer\n0.5,3")
    assert row(line) == row("queue --load 0.5 --buffer 3")


def test_own_output_keeps_such_a_column_as_what_it_was(tmp_path, buffer_is_new):
    for line in ("queue --load 0.5 --buffer 3", f"queue --from {sheet(tmp_path, 'load,buffer' + chr(10) + '0.5,3')}"):
        first = run(line)[1]
        assert run(f"queue --from {sheet(tmp_path, first, 'own.csv')}")[1] == first


def test_an_option_that_link_gains_later_leaves_a_label_of_its_name_alone(tmp_path, monkeypatch):
    names = releases._record()["def6283"]["link"]
    monkeypatch.setitem(names, "options", names["options"].replace("buffer", ""))
    found = row(f"link 'a rate=1M size=1kB' --from {sheet(tmp_path, 'link_rate,buffer' + chr(10) + '2M,3')}")
    assert (found["buffer"], found["loss"]) == ("3", 0)


@pytest.mark.parametrize("options", ["", "--of wait --at 20s --solve servers --target cdf=0.8"])
def test_later_options_are_options_when_nothing_else_leaves_a_valid_row(tmp_path, options):
    line = f"queue --from {sheet(tmp_path, 'site,arrival_rate,service_time' + chr(10) + 'A,15/h,3min')} {options}"
    assert row(line) == {"site": "A"} | row(f"queue --arrival-rate 15/h --service-time 3min {options}")
    assert "warning" not in run(line)[2]


def test_labels_none_makes_every_such_header_its_option_and_is_advised_once(tmp_path):
    line = f"queue --from {sheet(tmp_path, 'site,load,patience,waiting room' + chr(10) + 'A,0.8,3,2')}"
    assert row(line) == {"site": "A", "patience": "3", "waiting room": "2"} | row("queue --load 0.8")
    assert run(line)[2].count("warning:") == run(line)[2].count("--labels none") == 1
    assert row(f"{line} --labels none") == {"site": "A"} | row("queue --load 0.8 --patience 3 --waiting-room 2")
    assert row(f"{line} --labels none,patience")["loss"] == row("queue --load 0.8 --waiting-room 2")["loss"]


def test_labels_none_gives_up_no_column_and_yields_to_a_column_of_that_name(tmp_path):
    assert "'small'" in refused(
        f"onoff --labels none --from {sheet(tmp_path, 'alpha,buffer' + chr(10) + '1,small')}", 1
    )
    found = row(f"queue --labels none --from {sheet(tmp_path, 'none,load,patience' + chr(10) + 'A,0.8,3')}")
    assert (found["none"], found["patience"], found["mean_delay"]) == ("A", "3", pytest.approx(5))


def test_columns_named_like_results_survive_writing_in_place_again_and_again(tmp_path):
    path = sheet(tmp_path, CENTRES)
    expected = {"site": "A", "abandoned": "4%", "service_level": "gold"} | row("queue --rate 9 --servers 10")
    for _ in range(3):
        assert run(f"queue --from {path} -o {path}")[0] == 0
        assert row(f"queue --from {path}") == expected


@pytest.mark.parametrize("command", MODELS)
def test_a_label_under_the_name_of_any_result_is_kept(tmp_path, command):
    interface, line = MODELS[command].interface, f"{command} {WORKING[command]}"
    options = {parameter.name for parameter in interface.parameters}
    names = sorted({*(column.name for column in interface.columns), "mean_delay", "p99", "tail", "status"} - options)
    path = sheet(tmp_path, ",".join(["of", *names]) + "\n" + ",".join(["", *["0.125"] * len(names)]))
    for _ in range(2):
        assert run(f"{line} --from {path} -o {path}")[0] == 0
        first = next(csv.DictReader(path.read_text().splitlines()))
        assert [first.get(f"{name}_label", first.get(name)) for name in names] == ["0.125"] * len(names)


def own_output_with(tmp_path, name, cell, place):
    """corrq's output for one point, to which a user has added a column."""
    header, cells = csv.reader(run("queue --load 0.5")[1].splitlines())
    place = len(header) if place is None else place
    lines = [",".join([*own[:place], added, *own[place:]]) for own, added in ((header, name), (cells, cell))]
    return sheet(tmp_path, "\n".join(lines))


@pytest.mark.parametrize(
    ("name", "cell", "place", "options"),
    [
        ("abandoned", "0.04", 0, "--patience 2"),
        ("abandoned", "0.04", None, "--patience 2"),
        ("abandoned", "4%", 9, "--patience 2"),
        ("loss", "0.04", 0, "--buffer 3"),
        ("p99", "7", 0, "--percentiles 99"),
        ("mean_delay", "2.5", None, ""),
        ("status", "active", 0, ""),
    ],
)
def test_a_column_that_a_user_added_to_the_output_is_not_written_over(tmp_path, name, cell, place, options):
    found = row(f"queue --from {own_output_with(tmp_path, name, cell, place)} {options}")
    assert found[f"{name}_label"] == cell
    assert found[name] == row(f"queue --load 0.5 {options}")[name]


def test_a_sheet_with_a_load_and_a_status_of_its_own_is_not_taken_for_output(tmp_path):
    found = row(f"queue --from {sheet(tmp_path, 'load,mean_wait,status' + chr(10) + '0.5,1.25,active')}")
    assert found == {"mean_wait_label": "1.25", "status_label": "active"} | row("queue --load 0.5")


def test_earlier_results_that_the_run_does_not_compute_become_labels(tmp_path):
    path = sheet(tmp_path, run("queue --load 0.5 --percentiles 99 --compare mg1")[1])
    found = row(f"queue --from {path} --percentiles 50 --compare none")
    assert (found["p99"], found["mg1_mean_delay"], found["p50"]) == ("9.210340372", "2", pytest.approx(1.386294361))


def test_a_script_that_chooses_its_columns_can_write_in_place_twice(tmp_path):
    path = sheet(tmp_path, "site,load\nA,0.5\n")
    for _ in range(2):
        assert run(f"queue --from {path} -o {path} --columns site,load,mean-delay")[0] == 0
        assert path.read_text() == "site,load,mean_delay\nA,0.5,2\n"


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (CENTRES, "--columns site,rate,servers,mean_wait", "(abandoned, service_level)"),
        ("load,mean_wait,status\n0.5,1,ok\n", "--columns load,status", "(mean_wait)"),
        ("site,load\nA,0.5\nB,0.6,ask Kim\n", "", "line 3"),
    ],
)
def test_writing_in_place_is_refused_if_any_cell_would_be_dropped(tmp_path, content, options, words):
    path = sheet(tmp_path, content)
    assert words in refused(f"queue --from {path} -o {path} {options}")
    assert path.read_text() == content


def test_a_table_in_memory_keeps_such_columns_too():
    with pytest.warns(api.CorrqWarning, match="mean_wait_label"):
        found = api.queue(cases={"load": [0.5], "abandoned": [0.04], "mean_wait": [7.0]})
    assert (found["abandoned"][0], found["mean_wait_label"][0], found["mean_wait"][0]) == (0.04, 7, pytest.approx(1))
    assert list(api.queue(cases=found)) == list(found)
