import pytest

from corrq_cli.output import plot_file
from tests.helpers import ROOT, refused, run


def test_a_terminal_plot_leaves_piped_data_alone():
    line = "onoff --alpha 1.5 --at 0:20:1"
    _, out, err = run(f"{line} --plot")
    assert out == run(line)[1]
    assert all(words in err for words in ("P(delay > x)", "delay x", "model", "mg1", "1e-0"))
    assert "\x1b" not in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("onoff --alpha 0.5:2:0.5 --simulate 1e4", ["alpha", "mean delay", "fluid", "simulated"]),
        (
            "sdd1 --sources 4 --cells 2 --cell 1,2 --period 1ms --link-rate 1Mbps --cell-size 9B --time-unit us "
            "--at 0:400:20",
            ["delay x (us)", "batch, cell = 2"],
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
