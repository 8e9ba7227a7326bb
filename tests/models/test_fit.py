"""Traffic from each model, fitted back. The tolerances are a few standard errors at these lengths."""

import shlex

import numpy as np
import pytest

from corrq_cli.core.distributions.counts import Geometric, Poisson
from corrq_cli.inputs.structures import distribution, mix
from corrq_cli.simulate import packets, slots
from tests.helpers import ROOT, column, near, refused, row, rows, run

COUNT = 100_000
PACKETS = f"{ROOT}/examples/packets.csv --link-rate 10Mbit/s"
TOTALS = f"{ROOT}/examples/totals.txt --counts --load 0.6"


def fitted(tmp_path, columns, options, model):
    """The model's row, and its command's options. The command must give the row's prediction."""
    np.savetxt(tmp_path / "trace", np.column_stack(columns), "%.12g")
    found = rows(f"fit {tmp_path}/trace {options}")
    misses = [abs(np.log1p(r["error"])) for r in found]
    assert misses == sorted(misses)
    (own,) = (r for r in found if r["model"] == model)
    assert row(own["command"].removeprefix("corrq "))["mean_delay"] == near(own["mean_delay"])
    words = shlex.split(own["command"])[2:]
    return own, {name[2:]: value for name, value in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize(
    ("model", "point"),
    [
        ("proportional", {"alpha": 0.8, "rate": 500}),
        ("proportional", {"alpha": 1.1, "rate": 2, "mix": "0@0.3"}),
        ("proportional", {"alpha": 0.4, "rate": 2, "overhead": "gamma:mean=0.15,scv=0.5"}),
        ("onoff", {"alpha": 1.5, "rate": 1.2, "off_rate": 0.5, "p_off": 0.4}),
        ("onoff", {"alpha": 1.2, "rate": 1, "off_rate": 1, "p_off": 1, "overhead": "0.3"}),
        ("spacer", {"alpha": 0.6, "service_rate": 3, "jitter_rate": 3.5}),
        ("spacer", {"alpha": 2.5, "service_rate": 3, "mix": "0.2@0.4"}),
    ],
)
def test_packet_models(tmp_path, model, point):
    parsed = {name: {"mix": mix, "overhead": distribution}.get(name, float)(value) for name, value in point.items()}
    traffic = packets.spacer_traffic if model == "spacer" else packets.proportional_traffic
    own, options = fitted(tmp_path, traffic(np.random.default_rng(0), **parsed)(COUNT), "--gaps --link-rate 8", model)
    assert abs(own["error"]) < 0.1
    assert set(options) == {name.replace("_", "-") for name in point}
    for name, value in parsed.items():
        text = options[name.replace("_", "-")]
        if name == "mix":
            assert (*mix(text).factors, mix(text).rest) == near((*value.factors, value.rest), 0.02)
        else:
            assert (distribution(text).mean if name == "overhead" else float(text)) == near(
                getattr(value, "mean", value), 0.2 if "overhead" in point else 0.04
            )


@pytest.mark.parametrize(("sources", "cells"), [(1, 1), (12, 1), (5, 4)])
def test_periodic_sources(tmp_path, sources, cells):
    phases = np.random.default_rng(0).random((sources, 1, 1)) * 40
    times = np.sort((phases + np.arange(cells)[:, None] + 40 * np.arange(200)).ravel()) / 1000
    _, options = fitted(tmp_path, [times], "--packet-size 125B --link-rate 1Mbit/s", "sdd1")
    assert (options["sources"], options["cells"], float(options["period"][:-1])) == (
        str(sources),
        str(cells),
        near(0.04, 1e-3),
    )


def test_modulated_totals(tmp_path):
    totals = slots.chain_arrivals(
        np.array([0.3, 1.5]), np.array([[0.95, 0.05], [0.15, 0.85]]), np.random.default_rng(0)
    )(4 * COUNT)
    own, options = fitted(tmp_path, [totals], "--counts --link-rate 8", "mmpp")
    assert list(map(float, options["rates"].split(","))) == near([0.3, 1.5], 0.06)
    assert list(map(float, options["transitions"].replace(";", ",").split(","))) == near([0.95, 0.05, 0.15, 0.85], 0.1)
    assert own["min_queue"] < own["replay_mean_queue"] < own["max_queue"]


def test_filtered_totals(tmp_path):
    totals = slots.burst_arrivals(Poisson(0.1), Geometric(2), 0.6, np.random.default_rng(0))(4 * COUNT)
    own, options = fitted(tmp_path, [totals], "--counts --link-rate 8", "filtered")
    assert list(map(float, options.values())) == near([0.5, 1.5, 0.6], 0.04)
    assert abs(own["error"]) < 0.1


def test_traffic_that_no_model_describes_is_said_to_be_so(tmp_path):
    rng = np.random.default_rng(0)
    np.savetxt(
        tmp_path / "trace",
        np.column_stack([rng.exponential(np.repeat([0.5, 1.5], 5000)), rng.exponential(0.8, 10_000)]),
    )
    assert "no model comes near" in run(f"fit {tmp_path}/trace --gaps --link-rate 8")[2]


@pytest.mark.parametrize("of", ["delay", "wait"])
def test_tails_are_those_of_the_printed_command_and_of_the_replay(of):
    asked = f"--of {of} --percentiles 99"
    replayed = row(f"trace {PACKETS} --time-unit ms {asked} --at 3")
    found = rows(f"fit {PACKETS} --time-unit ms {asked} --at 3")
    assert len(found) == 3
    for own in found:
        pasted = row(f"{own['command'].removeprefix('corrq ')} {asked} --at 0.003")
        assert (own["p99"], own["tail"]) == near((1000 * pasted["p99"], pasted["tail"]))
        assert (own["replay_p99"], own["replay_tail"]) == near((replayed["p99"], replayed["tail"]))


def test_the_tail_of_the_right_model_is_the_replays(tmp_path):
    traffic = packets.proportional_traffic(np.random.default_rng(0), alpha=0.8, rate=500.0)(COUNT)
    np.savetxt(tmp_path / "trace", np.column_stack(traffic), "%.12g")
    found = row(f"fit {tmp_path}/trace --gaps --link-rate 8 --model proportional --scale 1.1 --percentiles 90,99")
    assert (found["p90"], found["p99"]) == near((found["replay_p90"], found["replay_p99"]), 0.03)


def test_totals_are_compared_by_their_queue_whatever_the_unit_of_time():
    totals = np.loadtxt(ROOT / "examples/totals.txt")
    queue, queues = 0.0, []
    for arrivals in totals * 0.6 / totals.mean():
        queue = max(queue + arrivals - 1, 0)
        queues.append(queue)
    found = row(f"fit {TOTALS} --model mmpp --slot 10ms --time-unit us --percentiles 99 --at 5")
    assert found["replay_p99"] == near(np.percentile(queues, 99, method="inverted_cdf"), 1e-8)
    assert found["replay_tail"] == near(np.mean(np.array(queues) > 5))
    pasted = row(f"{found['command'].removeprefix('corrq ')} --percentiles 99 --at 5")
    assert (found["p99"], found["tail"]) == near((pasted["p99"], pasted["tail"]))
    assert "choose from queue" in refused(f"fit {TOTALS} --percentiles 99 --of delay")


def test_a_curve_falls_and_its_command_is_printed_once():
    line = f"fit {PACKETS} --model onoff --at 1ms,2ms,3ms"
    assert (np.diff(column(line, "tail")) < 0).all()
    assert run(f"{line} --format table")[1].count("corrq onoff") == 1


def test_a_fit_to_totals_has_its_delays_in_the_unit_of_time():
    options = f"{TOTALS} --slot 300s --time-unit min"
    found = row(f"fit {options} --model mmpp")
    assert found["replay_mean_delay"] == near(row(f"trace {options}")["mean_delay"])
    assert found["mean_delay"] == near(5 * row(found["command"].removeprefix("corrq "))["mean_delay"])
