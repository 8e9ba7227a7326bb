import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrq_cli.traces.shuffle import shuffled
from corrq_cli.traces.trace import Trace
from tests.helpers import ROOT, near, refused, row, rows, run
from tests.trace_files import pcap, pcapng, plain, seconds, trace

RNG = random.Random(0)
TIMES = np.cumsum([0, 0, *(RNG.randrange(3000) for _ in range(38))]).tolist()
SIZES = [RNG.randrange(60, 1500) for _ in TIMES]
PACKETS = list(zip(TIMES, SIZES, strict=True))
LINK = "--link-rate 8Gbit/s --time-unit ns"
MEASURED = ROOT.parent / "shared/traces"


def replay(packets, room=None, space=None):
    """The delays in nanoseconds, at a byte a nanosecond."""
    present, delays = [], []
    for time, size in packets:
        present = [(end, held) for end, held in present if end > time]
        if len(present) != room and (space is None or sum(held for _, held in present) + size <= space):
            present.append((max([time, *(end for end, _ in present)]) + size, size))
            delays.append(present[-1][0] - time)
    return delays


MEAN = float(Fraction(sum(replay(PACKETS)), len(PACKETS)))


PLAIN = plain(PACKETS)


def test_percentiles_and_tails_count_packets(tmp_path):
    found, delays = row(f"{trace(tmp_path, PLAIN)} {LINK} --percentiles 90 --at 1000"), sorted(replay(PACKETS))
    assert (found["p90"], found["tail"]) == (near(delays[35]), sum(delay > 1000 for delay in delays) / 40)


def test_microsecond_captures(tmp_path):
    found = row(f"{trace(tmp_path, pcap(PACKETS, magic=0xA1B2C3D4))} --link-rate 8Mbit/s --time-unit us")
    assert found["mean_delay"] == near(MEAN)


@pytest.mark.parametrize(("buffer", "limits"), [("1", {"room": 1}), ("2", {"room": 2}), ("2kB", {"space": 2000})])
def test_buffers(tmp_path, buffer, limits):
    found, delays = row(f"{trace(tmp_path, PLAIN)} {LINK} --buffer {buffer}"), replay(PACKETS, **limits)
    assert (found["loss"], found["mean_delay"]) == (near(1 - len(delays) / 40), near(np.mean(delays)))


def test_a_sheets_buffer_may_be_in_packets_or_in_bytes(tmp_path):
    line = f"{trace(tmp_path, PLAIN)} {LINK}"
    (tmp_path / "buffers.csv").write_text("name,buffer\na,2\nb,2kB\nc,\n")
    expected = [row(f"{line} {buffer}")["loss"] for buffer in ("--buffer 2", "--buffer 2kB", "")]
    assert [found["loss"] for found in rows(f"{line} --from {tmp_path}/buffers.csv")] == expected


def test_ties_hold_through_a_busy_period_that_never_ends(tmp_path):
    # Every other packet is lost, and each of the others comes just as one of the three present leaves.
    line = trace(tmp_path, "0.1 3\n" * 400_000) + " --gaps --link-rate 120 --buffer 3 --percentiles 0.01"
    assert row(line)["p0.01"] == near(0.6)


@given(st.lists(st.integers(0, 9), min_size=2, max_size=12).filter(any), st.sampled_from([None, 1, 5]))
def test_totals_per_slot_against_following_each_byte(tmp_path_factory, totals, room):
    # The link serves two bytes a slot.
    waits, queue = [], 0
    for total in totals:
        taken = total if room is None else min(total, room - queue)
        waits += [(queue + ahead) // 2 for ahead in range(taken)]
        queue = max(queue + taken - 2, 0)
    line = trace(tmp_path_factory.mktemp("totals"), "".join(f"{total}\n" for total in totals))
    found = row(f"{line} --counts --link-rate 16 --percentiles 50 --at 2" + f" --buffer {room}B" * bool(room))
    delays = np.sort(waits) + 1
    assert [found[name] for name in ("mean_delay", "std_delay", "max_delay", "p50", "tail")] == pytest.approx(
        [delays.mean(), delays.std(), delays[-1], delays[(len(delays) - 1) // 2], np.mean(delays > 2)], abs=1e-7
    )


def test_times_alone_and_totals_per_slot(tmp_path):
    line = trace(tmp_path, "\n".join(map(seconds, TIMES)))
    assert "--packet-size" in refused(f"{line} {LINK}")
    assert row(f"{line} {LINK} --packet-size 1kB")["mean_delay"] == near(np.mean(replay([(t, 1000) for t in TIMES])))
    # The queue after each slot is 2, 1, 0, 0, and the three packets wait 0, 1 and 2 slots.
    found = row(trace(tmp_path, "300\n0\n0\n0\n") + " --counts --slot 10ms --link-rate 10kB/s --time-unit ms --at 15")
    assert [found[name] for name in ("load", "mean_queue", "mean_delay", "max_delay", "tail")] == near(
        [0.75, 0.75, 20, 30, 2 / 3]
    )


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (pcap([*PACKETS[:5], PACKETS[6], PACKETS[5], *PACKETS[7:]]), LINK, "1 row is earlier"),
        (pcap(PACKETS) + pcap(PACKETS)[24:50], LINK, "ends in mid-packet"),
        (pcapng(PACKETS) + pcapng(PACKETS)[-52:-9], LINK, "ends in mid-packet"),
        (PLAIN, f"{LINK} --percentiles 99", "too short for percentile 99"),
        (PLAIN, LINK, "times in s from column 1, sizes in bytes from column 2"),
    ],
    ids=["order", "pcap", "pcapng", "percentile", "columns"],
)
def test_warnings_leave_the_result(tmp_path, content, options, words):
    line = f"{trace(tmp_path, content)} {options}"
    assert words in run(line)[2]
    assert row(line)["mean_delay"] == near(MEAN)


def test_an_overloaded_link_is_replayed_without_baselines(tmp_path):
    line = f"{trace(tmp_path, PLAIN)} --load 1.5"
    assert [row(line)[f"{name}_mean_delay"] for name in ("shuffled", "mg1", "gim1")] == [None] * 3
    assert "load of 1 or more" in run(line)[2]


def test_baselines_on_traffic_that_meets_their_assumptions(tmp_path):
    rng = np.random.default_rng(0)
    text = "".join(f"{gap!r} {size!r}\n" for gap, size in rng.exponential(1, (200_000, 2)).tolist())
    found = row(f"{trace(tmp_path, text)} --gaps --load 0.5 --percentiles 99")
    for name in ("", "shuffled_", "mg1_", "gim1_"):
        assert (found[f"{name}mean_delay"], found[f"{name}p99"]) == (near(1, 0.03), near(np.log(100), 0.04))


def test_the_mg1_baseline_against_the_exact_solver(tmp_path):
    text = "".join(f"{k * 3} {1 + 2 * (k % 2)}\n" for k in range(1000))
    found = row(f"{trace(tmp_path, text)} --link-rate 8 --percentiles 50,99.9")
    exact = row(f"proportional --alpha 0 --rate {1000 / 2997!r} --overhead discrete:1@0.5,3@0.5 --percentiles 50,99.9")
    assert [found[f"mg1_{name}"] for name in ("mean_delay", "p50", "p99.9")] == near(
        [exact[name] for name in ("mean_delay", "p50", "p99.9")], 1e-4
    )


def test_correlations_and_solving_for_the_rate():
    times, sizes = np.loadtxt(ROOT / "examples/packets.csv", delimiter=",", skiprows=1).T
    found, gaps = row(f"trace {ROOT}/examples/packets.csv --solve link-rate --target mean_delay=2ms"), np.diff(times)
    assert found["mean_delay"] == near(0.002)
    for name, pair in {
        "corr_size_gap_before": (sizes[1:], gaps),
        "corr_size_gap_after": (sizes[:-1], gaps),
        "gap_autocorrelation": (gaps[1:], gaps[:-1]),
    }.items():
        assert found[name] == near(np.corrcoef(*pair)[0, 1])


@pytest.mark.skipif(not MEASURED.exists(), reason="the measured traces are not part of the project")
def test_measured_traces(tmp_path):
    assert row(f"trace {MEASURED}/BC-pAug89.TL --link-rate 3Mbit/s")["mean_delay"] == near(0.018997569618, 1e-6)
    assert "no model comes near" in run(f"fit {MEASURED}/BC-pAug89.TL --link-rate 3Mbit/s")[2]
    shared_packets = (MEASURED / "SV_Normal_Traffic.cap").read_bytes()[: 24 + 8105 * 136]
    options = "--link-rate 4.62Mbit/s --percentiles 99 --columns packets,mean_delay,max_delay,p99"
    assert rows(f"{trace(tmp_path, shared_packets)} {options}")[0] == near(
        rows(f"trace {MEASURED}/wireshark_SV_normal.csv {options}")[0]
    )


def test_shuffling_keeps_the_values_and_loses_their_order():
    values = np.arange(50_000.0)
    gaps, sizes, *_ = shuffled(Trace(values, values))
    assert (gaps[0], sorted(gaps), sorted(sizes)) == (0, values.tolist(), values.tolist())
    assert np.abs(np.corrcoef([values, gaps, sizes, np.roll(sizes, 1)]) - np.eye(4)).max() < 0.02
