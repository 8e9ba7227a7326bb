import math
import shlex
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrq_cli.core.columns import TAIL
from corrq_cli.output import plot_file
from corrq_cli.output.figures import Curve, HeatMap, Lines, Scale, round_ticks
from tests.helpers import PROCESS, ROOT, near, on_a_terminal, refused, row, run
from tests.trace_files import saved


@pytest.fixture
def figures(monkeypatch, tmp_path):
    """Gives the figures that a command line draws."""

    def of(line):
        drawn = []
        monkeypatch.setattr(plot_file, "draw", lambda figures, *_: drawn.extend(figures) or [])
        code, _, err = run(f"{line} --plot-file {tmp_path}/figure.png")
        assert code == 0, err
        return drawn

    return of


def test_a_terminal_plot_leaves_piped_data_alone():
    line = "onoff --alpha 1.5 --at 0:20:1"
    _, out, err = run(f"{line} --plot")
    assert out == run(line)[1]
    assert all(words in err for words in ("P(delay > x)", "delay x", "model", "Poisson", "1e-0"))
    assert "\x1b" not in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("onoff --alpha 0.5:2:0.5 --simulate 1e4", ["alpha", "mean delay", "fluid", "simulated"]),
        (
            "sdd1 --sources 4 --cells 2 --cell 1,2 --period 1ms --link-rate 1Mbps --cell-size 9B --time-unit us "
            "--at 0:400:20 --compare batch",
            ["delay x (us)", "all at once, cell = 2"],
        ),
        ("tandem --load 0.5 --nodes 4", ["node", "independent"]),
        ("onoff --p-off 0.5,1 --solve alpha --target mean_delay=5", ["p off", "alpha"]),
        (f"network {ROOT}/examples/tandem.toml --by-size 4 --simulate 1e4", ["mean size", "node = b"]),
    ],
)
def test_figures_have_their_labels(tmp_path, line, words):
    assert run(f"{line} --plot-file {tmp_path}/figure.svg")[0] == 0
    drawn = (tmp_path / "figure.svg").read_text()
    assert [word for word in words if f"<!-- {word} -->" not in drawn] == []


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_formats(tmp_path, name, magic):
    run(f"proportional --alpha 0.1,0.5 --plot-file {tmp_path / name}")
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_what_cannot_be_drawn_is_refused_before_any_work(tmp_path, monkeypatch):
    assert "swept option" in refused("onoff --alpha 1 --simulate 1e12 --plot")
    monkeypatch.setattr(plot_file, "find_spec", lambda _: None)
    assert "'.[plot]'" in refused(f"onoff --alpha 1,1.5 --simulate 1e12 --plot-file {tmp_path}/a.png")


def test_options_that_move_together_make_one_curve(tmp_path):
    (tmp_path / "sheet.csv").write_text("alpha,off_rate\n1,1\n1.1,0.9\n1.2,0.8\n")
    assert run(f"onoff --from {tmp_path}/sheet.csv --compare none --plot --plot-x alpha")[2].endswith(
        "*** mean_delay\n"
    )


GRID = "queue --load 0.05:1.2:0.05 --servers 1:10:1"


def test_two_long_sweeps_give_a_heat_map_with_each_value_in_its_place(figures):
    (figure,) = figures(GRID)
    assert isinstance(figure, HeatMap)
    assert (figure.x.label, figure.y.label, figure.colour.label) == ("load (%)", "servers", "mean delay")
    assert figure.values[0, :19] == near(1 / (1 - figure.columns[:19] / 100))
    assert figure.values[2, 9] == near(row("queue --load 0.5 --servers 3")["mean_delay"])
    assert np.isnan(figure.values[:, 19:]).all(), "unstable rows stay blank"


def test_a_heat_map_is_drawn_in_a_file_and_in_characters(tmp_path):
    shown = run(f"{GRID} --plot --plot-file {tmp_path}/figure.svg")[2]
    assert sum("|" in line for line in shown.splitlines()) == 10
    assert "mean delay:" in shown
    drawn = (tmp_path / "figure.svg").read_text()
    assert "<image" in drawn
    assert "legend" not in drawn


def test_a_heat_map_has_units_and_a_log_scale_for_a_loss(figures):
    (figure,) = figures(
        "fluid --link-rate 10G --peak-rate 25G --burst-size 64kB --load 0.1:0.9:0.1 --buffer 100kB:1000kB:100kB"
    )
    assert {figure.x.label, figure.y.label} & {"buffer (kB)", "buffer (MB)"}
    assert (figure.colour.label, figure.colour.is_log) == ("loss", True)


def test_baselines_give_way_when_there_are_many_curves_unless_they_were_asked_for(figures):
    line = "onoff --alpha 0.1:0.9:0.1 --off-rate 1,2,3,4"
    assert [curve.source for curve in figures(line)[0].curves] == [""] * 4
    assert len(figures(f"{line} --compare mg1,gim1")[0].curves) == 12


def test_a_baseline_that_the_curves_share_is_drawn_once(figures):
    (figure,) = figures("mmpp-variation --mean 0.5 --rate-variance 0.1 --correlation 0.5,0.9 --low-rate 0:0.3:0.1")
    assert sorted(map(figure.label, figure.curves)) == [
        "Poisson",
        "model, correlation = 0.5",
        "model, correlation = 0.9",
    ]


@pytest.mark.parametrize(
    ("line", "steps"),
    [
        ("mmpp --cycle 1.5,0 --at 0:10:1", True),
        ("mmpp --cycle 1.5,0 --at 0:10:0.5", True),
        ("mmpp --cycle 1.5,0 --at 0:40:10", False),
        ("sdd1 --sources 4 --cells 2 --period 12 --at 1:6:1", False),
        ("queue --load 0.5 --at 0:10:1", False),
    ],
)
def test_a_tail_is_drawn_in_steps_only_where_it_is_flat_between_its_points(figures, line, steps):
    assert figures(line)[0].steps == steps


def test_labels_have_few_digits(figures):
    (figure,) = figures("queue --load 1/3,2/3 --at 0:5:1 --compare none")
    assert [curve.group for curve in figure.curves] == ["load = 33.33%", "load = 66.67%"]


DAYS = "day,from,rate\nMon,9:30,3\nMon,10:00,9\nMon,10:30,5\nTue,9:30,4\nTue,10:00,9\nTue,10:30,2\n"


def test_a_time_of_day_in_a_sheet_is_the_axis_and_each_day_a_curve(figures, tmp_path):
    line = f"queue --from {saved(tmp_path, DAYS)} --servers 10 --plot-y load"
    (figure,) = figures(line)
    assert figure.x.names == ["9:30", "10:00", "10:30"]
    assert {curve.group: curve.y.tolist() for curve in figure.curves} == {
        "day = Mon": near([30, 90, 50]),
        "day = Tue": near([40, 90, 20]),
    }
    assert figures(f"{line} --plot-x day")[0].x.names == ["Mon", "Tue"]
    assert "9:30" in run(f"{line} --plot")[2]


def test_a_baseline_that_is_the_model_is_not_drawn_unless_it_is_named(figures):
    line = "queue --load 0.1:0.9:0.1 --service 1"
    assert [curve.source for curve in figures(line)[0].curves] == ["", "exponential"]
    assert [curve.source for curve in figures(f"{line} --compare mg1")[0].curves] == ["", "Poisson"]


@pytest.mark.parametrize(
    "line",
    [
        "--from {sheet} --servers 9 --plot-x 拠点",
        "--load 0.5,0.5001 --servers 900 --at 0 --of wait",
        "--load 0.5 --at 0,0",
    ],
)
def test_matplotlib_says_nothing(tmp_path, line):
    sheet = saved(tmp_path, "拠点,rate\n東京,3\n" + "a very long name " * 9 + ",4\n")
    words = shlex.split(f"queue {line.format(sheet=sheet)} --plot-file {tmp_path}/figure.png")
    said = subprocess.run([*PROCESS, *words], capture_output=True, encoding="utf-8").stderr
    assert [text for text in said.splitlines() if not text.startswith("corrq: ")] == []
    assert ("lacks some letters" in said) == ("--from" in line)


@given(st.floats(-12, 12), st.floats(0.01, 20), st.booleans(), st.integers(4, 10))
def test_ticks_are_round_and_stand_where_they_say(low, span, is_log, most):
    ticks = round_ticks(low, low + span, is_log, most)
    assert 1 <= len(ticks) <= most + 2
    for place, text in ticks.items():
        assert low - 1e-6 <= place <= low + span + 1e-6
        assert (math.log10(float(text)) if is_log else float(text)) == pytest.approx(place, abs=1e-9)
        assert float(f"{float(text):.5g}") == float(text)


def test_a_plot_on_a_terminal_follows_no_long_table():
    line = "sdd1 --sources 8 --cells 8 --period 128 --cell 1,8 --at 1:50:0.25 --plot"
    shown = on_a_terminal(line)
    assert len(shown.splitlines()) < 40
    assert all(words in shown for words in ("P(delay > x)", "394 rows is left out"))
    assert len(on_a_terminal(f"{line} --format table").splitlines()) > 394


@pytest.mark.parametrize(("ends", "lowest"), [((1e-180, 1e-5), 1e-15), ((1e-180,), 1e-180), ((1e-9, 1e-5), 1e-9)])
def test_a_tail_that_falls_far_faster_does_not_flatten_the_others(ends, lowest):
    curves = [Curve(np.arange(2), np.array([1, end]), None, str(end), TAIL, "") for end in ends]
    assert Lines("", Scale("x", False), Scale("y", True), curves, False, "model").heights == near((lowest, 1))
