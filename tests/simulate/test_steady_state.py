"""A simulated row that is `ok` is the steady state, and a run is as long as its system needs."""

import re

import numpy as np
import pytest

from benchmarks import steady_mixes
from benchmarks.inprocess import forget_results
from benchmarks.steady_mixes import CAMERAS, JITTERED, LINK, MIXES, VOICE, mg1_wait, periodic_wait
from corrq_cli.core.distributions.continuous import Gamma, Uniform
from corrq_cli.core.distributions.discrete import Discrete
from corrq_cli.core.estimates import Query
from corrq_cli.core.units import Quantity
from corrq_cli.simulate import lengths, system_demands
from corrq_cli.simulate.histogram import Histogram
from corrq_cli.simulate.network import demands
from corrq_cli.simulate.network.copies import rests_of
from corrq_cli.simulate.streams import BATCHES, SLICES
from tests.helpers import covers, near, refused, row, rows, run
from tests.models.test_network_flows import network
from tests.sweep.test_sheets import sheet

INCAST = "'a rate=12000/s size=500B' 'b period=2s phase=0 burst=1.5MB size=1500B'"
ONE_PORT = 'speed = "100Mbit/s"'


@pytest.mark.parametrize("name", MIXES)
def test_mixes_that_one_plain_run_gets_wrong(name):
    line, column, truth = MIXES[name]
    # The oracles that simulate are run briefly here, and are then good to about a per cent.
    draws = {steady_mixes.voice_beside_cameras: 20_000, steady_mixes.poisson_beside_an_incast: 50}.get(truth)
    found, true = row(line), truth(draws) if draws else truth()
    assert found[column] == pytest.approx(true, abs=2 * found[f"{column}_ci"] + true * (0.01 if draws else 1e-9))
    assert (found[f"{column}_ci"] <= 0.05 * true, run(line)[2]) == (True, "")


def test_a_buffer_loses_what_the_whole_common_period_brings():
    """Once in 60 ms the cameras start together. The second then loses all that comes while 30 are present."""
    alone = rows(f"{LINK} {CAMERAS} --buffer 30")[1]
    assert (alone["loss"], alone["loss_ci"]) == (near(21 / 120), 0)
    assert row(f"{LINK} {CAMERAS} {VOICE} --buffer 30 --flow cam2 --simulate 1e5")["loss"] == near(0.18, 0.03)


def test_a_network_file_has_the_same_cures(tmp_path):
    camera = 'phase = 0;size = "1500B";period = '
    line = network(
        tmp_path,
        ONE_PORT,
        voice='count = 5;period = "20ms";size = "200B"',
        one=f'{camera}"20ms";burst = "75kB"',
        two=f'{camera}"30ms";burst = "90kB"',
    )
    assert rows(f"{line} --time-unit us")[0]["mean_delay"] == near(steady_mixes.voice_beside_cameras(20_000), 0.05)
    line = network(tmp_path, ONE_PORT, a='rate = "12000/s";size = "500B"', b=f'{camera}"2s";burst = "1.5MB"')
    assert rows(f"{line} --time-unit us")[0]["mean_wait"] == near(steady_mixes.poisson_beside_an_incast(50), 0.03)


@pytest.mark.parametrize(
    "gaps", ["uniform:low=199.99,high=200.01", "gamma:mean=200,scv=1e-6", "discrete:199.99@0.5,200.01@0.5"]
)
def test_sources_with_a_little_jitter_have_random_phases(tmp_path, gaps):
    found = row(network(tmp_path, "", m=f'count = 50;arrivals = "{gaps}";size = 1') + " --simulate 1e5")
    assert covers(found, "mean_wait", periodic_wait(50, 200), "")


def test_on_a_link_sources_on_a_coarse_lattice_are_not_in_step_and_a_network_says_that_they_are(tmp_path):
    found = row(f"{LINK} 'a count=2 arrivals=discrete:1ms@0.5,3ms@0.5 size=1500B' --simulate 2e5")
    assert covers(found, "mean_wait", 120**2 / 2 / 2000, "")
    line = network(tmp_path, "", m='count = 2;arrivals = "discrete:10@0.5,30@0.5";size = 1') + " --simulate 1e5"
    assert (covers(row(line), "mean_wait", 0.25, ""), "in step" in run(line)[2]) == (True, True)
    assert covers(row(f"{line} --set flows.m.phase=random"), "mean_wait", 1 / 2 / 20, "")


def test_sources_that_seldom_pause_do_not_start_in_step():
    found = row(f"{LINK} 'a count=50 rate=0.6M peak=0.6006M burst=1.5MB size=1500B' --simulate 3e6")
    assert covers(found, "mean_wait", 120 * periodic_wait(50, 20_000 / 120), "")


@pytest.mark.parametrize("gaps", [Uniform(1.0, 3.0), Gamma(0.3, 2.0), Discrete((0.0, 1.0, 5.0), (0.5, 0.25, 0.25))])
def test_the_rest_of_a_gap_has_the_moments_of_renewal_theory(gaps):
    rests = rests_of(gaps, np.random.default_rng(0), (400_000,))
    assert [rests.mean(), (rests**2).mean()] == near([gaps.moment(k) / k / gaps.mean for k in (2, 3)], 0.02)


@pytest.mark.parametrize("rare", ["period=120s phase=0", "period=120s", "arrivals=exp:mean=120s", "rate=600k"])
@pytest.mark.parametrize("pick", ["", "--flow a"])
def test_a_run_that_is_shorter_than_a_flows_cycle_is_inexact_for_every_row(rare, pick):
    line = f"{LINK} 'a rate=12000/s size=500B' 'b {rare} burst=9MB size=1500B' --simulate 1e6 {pick}"
    assert {found["status"] for found in rows(line)} == {"inexact"}
    assert re.search(r"flow 'b', which seldom sends; that needs --simulate 3e7", run(line)[2])


def test_a_rare_flow_that_nobody_feels_costs_only_its_own_row():
    thin = "'b period=24h size=64B'"
    backup = "'b period=24h burst=9MB size=1500B priority=-1'"
    for rare in (thin, backup):
        a, b, _ = rows(f"{LINK} 'a rate=12000/s size=500B' {rare} --simulate 1e5")
        assert (covers(a, "mean_wait", mg1_wait((0.012, 40)), ""), b["status"]) == (True, "inexact")


def test_and_is_not_waited_for_where_the_phases_are_drawn_again_and_again():
    a, b, _ = rows(f"{LINK} {JITTERED} 'b count=7 period=8760h burst=100B size=64B' --simulate 5e4")
    assert (covers(a, "mean_wait", 120 * periodic_wait(50, 20_000 / 120), ""), b["status"]) == (True, "inexact")


def test_an_epoch_is_not_stretched_to_the_period_of_a_rare_flow(tmp_path):
    size = 'size = "exp:mean=0.1";'
    line = network(tmp_path, "", m=f'{size}arrivals = "uniform:low=0.99,high=1.01"', n=f"{size}arrivals = 1e6")
    assert row(f"{line} --flow m --simulate 500 --warmup 0")["arrivals"] == near(500, 0.1)


def test_a_rare_flow_that_no_mean_feels_still_counts_for_a_far_percentile():
    line = f"{LINK} 'a rate=12000/s size=500B' 'b period=60s burst=6kB size=1500B' --simulate 1e6 --flow a"
    assert [rows(line + asked)[0]["status"] for asked in ("", " --percentiles 99.999")] == ["ok", "inexact"]


def test_a_buffer_is_sized_for_the_rare_burst():
    """The incast comes at the link's rate, so the queue gains the 12,000 packets a second that come in its 120 ms."""
    found = row(f"{LINK} {INCAST} --flow a --solve buffer --target loss=1e-2 --between 1:5000")
    assert 300 < found["buffer"] < 1440


def test_picking_a_row_changes_nothing_in_it():
    line = f"{LINK} 'a rate=10M size=200B' 'b rate=30M size=1500B burst=64kB peak=1G' --percentiles 99"
    together = rows(line)
    for own in together:
        forget_results()
        assert row(f"{line} --flow {own['flow']}") == own


@pytest.mark.parametrize(
    ("flows", "wait"),
    [
        ("'a rate=1.4bit/s burst=15kB peak=400G size=1500B'", 4.5 * 90),
        ("'a period=8760h burst=15kB peak=400G size=1500B'", 4.5 * 90),
        ("'a count=4 period=24h phase=0 size=1500B'", 1.5 * 120),
        ("'b period=24h phase=1h size=1500B' 'a period=24h phase=3600.00000005s size=100B'", 70),
        ("'a count=3 period=24h burst=3kB peak=400G size=1500B'", 45),
        ("'a arrivals=discrete:0s@0.5,24h@0.5 size=1500B'", 120),
    ],
)
def test_packets_that_are_days_apart_keep_their_nanoseconds(flows, wait):
    found = row(f"link --link-rate 100G --time-unit ns {flows} --flow a --simulate 2e4")
    assert found["mean_wait"] == pytest.approx(wait, abs=2 * found["mean_wait_ci"] + 1e-3 * wait)
    assert found["mean_wait_ci"] < 0.1 * wait


@pytest.mark.parametrize("options", ["", "--buffer 99", "--patience 1"])
def test_so_they_do_in_a_queue(options):
    found = row(f"queue --arrivals discrete:0@0.5,1e6@0.5 --service 1e-7 --method simulate --simulate 1e5 {options}")
    assert covers(found, "mean_wait", 1e-7, "")


@pytest.mark.parametrize("phase", ["3600s", "1700000000s", "1700000000.001s"])
def test_whole_periods_of_a_phase_make_no_difference(phase):
    line = f"{LINK} 'a period=1ms size=1500B phase={phase}' 'b period=1ms size=100B phase=1700000000.00006s' --flow b"
    assert row(line)["mean_delay"] == near(68)


@pytest.mark.parametrize(
    ("rate", "statuses"), [("1M", {"ok"}), ("2.5M", {"inexact", "unstable"}), ("3M", {"unstable"})]
)
def test_a_thin_flow_is_held_to_what_is_left_for_it(rate, statuses):
    """M/D/1/20 at load 1 leaves 2.5% of the link."""
    line = f"{LINK} 'hi rate=100M size=1500B priority=1 buffer=20' 'lo rate={rate} size=1500B' --simulate 1e6"
    high, low, _ = rows(line)
    assert (high["status"], low["status"] in statuses) == ("ok", True)


def test_voice_with_priority_over_overloaded_bursts_is_answered():
    flows = "'voice count=30 period=20ms size=218B priority=1' 'bulk rate=55M burst=128kB peak=1G size=1500B buffer=64'"
    found = row(f"link --link-rate 50M --time-unit us {flows} --percentiles 99 --flow voice")
    # It waits for at most one bulk packet of 240 us, and for the few calls that came during that.
    assert 240 < found["p99"] < 240 + 3 * 34.88
    assert found["p99_ci"] < 0.05 * found["p99"]


@pytest.mark.parametrize(
    ("line", "column", "true"),
    [
        ("queue --load 2 --servers 10 --service 1 --patience 1e4", "abandoned", 0.5),
        ("queue --load 1.25 --service 1 --buffer 5e4 --method simulate", "loss", 0.2),
        (f"{LINK} 'a rate=125M size=1500B' --buffer 5e4", "loss", 0.2),
        (f"{LINK} 'a rate=125M size=1500B buffer=75MB'", "loss", 0.2),
    ],
)
def test_the_warmup_lasts_until_the_queue_has_filled(line, column, true):
    assert covers(row(f"{line} --simulate 5e4 --compare none"), column, true, "")
    assert "still be filling after the warm-up; that needs --warmup" in refused(f"{line} --simulate 5e4 --warmup 9", 1)


@pytest.mark.parametrize(
    "line",
    [
        "queue --load 0.9999 --method simulate",
        "queue --load 1 --buffer 1e5 --method simulate --compare none",
        "queue --load 2 --servers 10 --service 1 --patience 1e8",
        "queue --rates 0.1,0.9 --switching 0,1e-9;1e-9,0 --method simulate",
        "tandem --load 0.9999 --nodes 3 --node 3 --method simulate",
        f"{LINK} 'a rate=99.99M size=1500B burst=15kB peak=1G'",
        f"{LINK} 'a rate=12000/s size=500B' 'b arrivals=exp:mean=24h burst=90MB size=1500B' --flow a",
    ],
)
def test_what_no_run_of_its_own_choosing_could_see_is_refused_at_once(line):
    assert re.search(r"inexact: .*that needs --(simulate|warmup) \de\d", refused(line, 1))


def test_beside_exact_results_such_a_run_only_leaves_its_own_cells_empty():
    found = row(line := "queue --load 0.999 --simulate 1e4")
    assert (found["mean_delay"], found["sim_mean_delay"]) == (near(1000), None)
    assert "the simulated columns are empty" in run(line)[2]


@pytest.mark.parametrize(
    "line", ["queue --load 2 --service 1 --patience 1e6", f"{LINK} 'a rate=200M size=1kB buffer=1e5'"]
)
def test_admitted_work_is_held_to_the_capacity_where_the_parameters_did_not_tell(line, monkeypatch):
    monkeypatch.setattr(system_demands, "_time_scales", lambda *_: (0.0, 0.0))
    monkeypatch.setattr(demands._Node, "_with_buffers", lambda *_: (0.0, 0.0))
    assert "admitted more work than can be served" in refused(f"{line} --simulate 2e4 --compare none", 1)
    forget_results()


def test_a_run_goes_on_until_it_is_precise_and_is_then_the_run_of_that_length():
    found = row(line := "queue --load 0.96 --method simulate --percentiles 99 --at 40 --warmup 1e5")
    for name in ("mean_delay", "p99", "tail"):
        assert (
            found[f"{name}_ci"] <= 0.05 * found[name],
            covers(found, name, row(line.replace("simulate", "exact"))[name], ""),
        ) == (True, True)
    assert row(f"{line} --simulate 1e6")["tail_ci"] > 2 * found["tail_ci"]
    assert run(line)[2] == ""


def test_it_stops_at_a_count_and_does_not_chase_what_it_cannot_reach(monkeypatch):
    line = "queue --load 0.5 --method simulate --at 60 --warmup 1e5 --columns mean_delay,tail,status"
    assert row(line) == row(f"{line} --simulate 1e6")
    monkeypatch.setattr(lengths, "PRECISION", 1e-6)
    monkeypatch.setattr(lengths, "USUAL_LIMIT", 4_000_000)
    line = "queue --load 0.5 --method simulate"
    assert 1.4 < row(f"{line} --simulate 1e6")["mean_delay_ci"] / row(line)["mean_delay_ci"] < 3


def test_a_histogram_that_was_doubled_is_the_one_that_was_filled_at_once():
    values, query = np.random.default_rng(0).exponential(1, (2 * BATCHES, 500)), Query(Quantity.DELAY, (90.0,), (2.0,))
    doubled, whole = Histogram(query), Histogram(query)
    for k, block in enumerate(values):
        if k == BATCHES:
            doubled.estimates(0.0)
            doubled.make_space()
        doubled.add(SLICES * (k if k < BATCHES else k // 2), block)
        whole.add(SLICES * (k // 2), block)
    assert str(doubled.estimates(1e-4)) == str(whole.estimates(1e-4))


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("queue", "--load 0.7 --servers 2 --service lognormal:mean=1,scv=1 --percentiles 90"),
        (
            "queue",
            "--arrival-rate 100/30min --service lognormal:mean=3min,cv=1 --servers 12 --patience 1min --simulate 1e4",
        ),
        ("queue", "--load 0.7 --service lognormal:mean=1,scv=1 --percentiles 90 --simulate 1e4"),
        ("queue", "--load 0.5 --method auto --method simulate --simulate 1e4"),
        ("queue", "--service lognormal:mean=1,scv=1 --servers 2 --solve load --target mean_wait=1 --simulate 1e4"),
        ("tandem", "--load 0.5 --nodes 3 --percentiles 90"),
        (f"link {JITTERED} 'b rate=10M burst=9kB size=1500B'", "--link-rate 100M --percentiles 99"),
        (f"link {CAMERAS}", "--link-rate 100M --buffer 30"),
        (f"link {INCAST}", "--link-rate 100M --set a.rate=6000/s"),
    ],
)
def test_simulated_output_fed_back_repeats_itself(tmp_path, command, options):
    first = run(f"{command} {options}")[1]
    forget_results()
    assert run(f"{command} --from {sheet(tmp_path, first)}")[1] == first


def test_a_small_flow_with_a_weight_waits_for_the_turn_of_the_large_one():
    """The values are from a separate simulation of Linux's sch_drr."""
    flows = "'a rate=10M size=200B weight=1' 'b rate=70M size=1500B weight=1'"
    found = row(f"{LINK} {flows} --percentiles 99 --flow a --simulate 3e5")
    assert [found["mean_delay"], found["p99"]] == near([77.91, 219.66], 0.02)


@pytest.mark.parametrize(
    ("burst", "size", "same"),
    [
        ("200B", "1500B", "200B"),
        ("uniform:low=100B,high=300B", "1500B", "uniform:low=100B,high=300B"),
        # A burst has one whole packet, and a rest that is uniform up to another.
        ("uniform:low=1500B,high=3000B", "1500B", "discrete:1500B@0.5,1183.01270189B@0.25,316.98729811B@0.25"),
        ("200B", "exp:mean=1500B", None),
    ],
)
def test_the_baselines_have_the_true_sizes_or_none(tmp_path, burst, size, same):
    found = row(f"{LINK} 'a rate=30M burst={burst} size={size}' --simulate 1e4 --percentiles 90")
    line = network(tmp_path, ONE_PORT, a=f'rate = "30Mbit/s";burst = "{burst}";size = "{size}"')
    in_a_file = row(f"{line} --time-unit us --simulate 1e4 --percentiles 90")
    plain = row(f"{LINK} 'a rate=30M size={same}' --percentiles 90") if same else {}
    mean, point = (
        near(plain["mean_delay"]) if same else None,
        near(plain["p90"], 1e-6) if same and "disc" not in same else None,
    )
    assert (found["poisson_mean_delay"], found["poisson_p90"]) == (mean, point)
    assert (in_a_file["independent_mean_delay"], in_a_file["independent_p90"]) == (mean, point)


def test_sources_that_seldom_meet_need_draws_enough_to_meet():
    mix = "'b period=1/3ms size=1500B burst=200kB peak=10G' 'c arrivals=discrete:0s@0.9,10ms@0.1 size=1500B burst=9kB'"
    assert "draws of the phases; that needs" in refused(f"link --link-rate 100G {mix} --flow b --simulate 2e4", 1)


def test_a_wait_that_the_run_could_have_missed_widens_the_delay():
    """A packet finds the other flow's with the probability of its load, and then waits for half of it."""
    found = rows("link --link-rate 100G 'b period=20ms size=200B' 'c period=20ms size=300B' --time-unit ns")[0]
    assert covers(found, "mean_delay", 16 + 1.2e-6 * 24 / 2, prefix="")


def test_sources_that_hold_very_many_packets_are_not_run_for_long_unasked():
    assert "needs --simulate" in refused(
        "link --link-rate 100G 'a count=100000 rate=500k burst=1MB peak=10M size=1500B'", 1
    )
