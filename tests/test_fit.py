"""Traffic from each model, fitted back. The tolerances are a few standard errors at these lengths."""

import shlex

import numpy as np
import pytest

from corrq_cli.core.distributions import Geometric, Poisson
from corrq_cli.inputs.structures import distribution, mix
from corrq_cli.simulate import packets, slots
from tests.helpers import near, row, rows, run

COUNT = 100_000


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
