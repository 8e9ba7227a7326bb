"""--sample: replayed by trace, a model's own traffic gives the model's answer."""

import pytest

from tests.helpers import ROOT, near, refused, row, run

SERVICES, SLOTS, LINK = "--service-column size", "--counts --link-rate 8", "--link-rate 10G"
SAMPLED = {
    "proportional --alpha 0.4 --overhead 0.2": SERVICES,
    f"onoff {LINK} --peak-rate 25G --load 0.5 --burst-size 64kB --overhead 24B": LINK,
    "spacer --alpha 0.5 --service-rate 1000/s --jitter-rate 800/s": SERVICES,
    "sdd1 --sources 4 --cells 3 --period 12": SERVICES,
    f"sdd1 --sources 8 --cells 2 --period 30us --cell-size 1500B {LINK}": LINK,
    "queue --arrivals uniform:low=0,high=1 --service exp:mean=1.2 --servers 3": f"{SERVICES} --servers 3",
    f"queue --traffic {ROOT}/examples/traffic/bursts.toml --link-rate 20M": "--link-rate 20M",
    "mmpp --rates 0.1,1.2 --transitions '0.9,0.1;0.3,0.7'": SLOTS,
    "mmpp-variation --mean 0.5 --rate-variance 0.1 --correlation 0.5 --low-rate 0": SLOTS,
    "psmp-variation --period 5 --mean 0.5 --base-rate 0.45 --phase 1": SLOTS,
    "filtered --messages poisson:mean=0.15 --response 2,0,1": SLOTS,
}


@pytest.mark.parametrize("model", SAMPLED)
def test_a_sample_replays_to_the_models_answer(tmp_path, model):
    assert run(f"{model} --sample 2e5 -o {tmp_path}/sample.csv")[0] == 0
    replayed, exact = row(f"trace {tmp_path}/sample.csv {SAMPLED[model]} --compare none"), row(model)
    assert (replayed["packets"], replayed["load"]) == (200_000, near(exact["load"], 0.02))
    assert replayed["mean_delay"] == near(exact["mean_delay"], 0.03)


def test_the_seed_repeats_it_and_the_unit_of_results_does_not_change_it():
    line = f"onoff {LINK} --peak-rate 25G --load 0.5 --burst-size 64kB --sample 50"
    first = run(line)[1]
    assert (first.splitlines()[0], len(first.splitlines())) == ("time,size", 51)
    assert run(line)[1] == first != run(f"{line} --seed 1")[1]
    assert float(run(f"{line} --time-unit us")[1].splitlines()[-1].split(",")[0]) < 0.1


def test_traffic_needs_no_link_and_no_stable_queue():
    sizes = run(f"queue --traffic {ROOT}/examples/traffic/bursts.toml --sample 999 --columns size")[1].split()
    assert "1500" in sizes
    assert run("onoff --alpha 9 --sample 5")[0] == 0


def test_what_cannot_be_sampled():
    assert "no packets" in refused("fluid --link-rate 10G --peak-rate 25G --load 0.5 --burst-size 1kB --sample 9")
    assert "one point" in refused("onoff --alpha 1,2 --sample 9")
    assert "--low-rate" in refused("mmpp-variation --mean 0.5 --rate-variance 0.1 --correlation 0.5 --sample 9", 1)
