import gzip
import random
import struct
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrq_cli.traces import digits
from corrq_cli.traces.shuffle import shuffled
from corrq_cli.traces.trace import Trace
from tests.helpers import ROOT, near, refused, row, rows, run

RNG = random.Random(0)
EPOCH = 1_700_000_000 * 10**9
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


def seconds(nanoseconds):
    return f"{nanoseconds // 10**9}.{nanoseconds % 10**9:09d}"


def dated(time, form):
    return datetime.fromtimestamp(EPOCH // 10**9, UTC).strftime(form).replace("FRACTION", f"{time:09d}")


def table(header, line):
    return (header + "".join(line(k, time, size) + "\n" for k, (time, size) in enumerate(PACKETS))).encode()


def pcap(order="<", packets=PACKETS, magic=0xA1B23C4D):
    records = (struct.pack(f"{order}4I", EPOCH // 10**9, time, 20, size) + bytes(20) for time, size in packets)
    return struct.pack(f"{order}IHH4I", magic, 2, 4, 0, 0, 20, 1) + b"".join(records)


def pcapng(order="<"):
    def block(kind, body):
        return struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)

    # The second interface counts picoseconds from an offset.
    clocks = [struct.pack(f"{order}HHB3x", 9, 1, 9), struct.pack(f"{order}HHB3xHHq", 9, 1, 12, 14, 8, EPOCH // 10**9)]
    blocks = [block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1)), block(4, bytes(4))]
    blocks += [block(1, struct.pack(f"{order}HHI", 1, 0, 20) + clock + bytes(4)) for clock in clocks]
    for k, (time, size) in enumerate(PACKETS):
        ticks = time * 1000 if k % 2 else EPOCH + time
        blocks.append(block(6, struct.pack(f"{order}5I", k % 2, ticks >> 32, ticks & 0xFFFFFFFF, 20, size) + bytes(20)))
    return b"".join(blocks)


PLAIN = table("", lambda _, t, s: f"  {seconds(t)}   {s} ")
FORMS = {
    "blanks": (PLAIN, ""),
    "a row of totals": (table("name,time,size\n", lambda _, t, s: f"x,{seconds(t)},{s}") + b"Total,1,9\n", ""),
    "gzip": (gzip.compress(PLAIN), ""),
    "epoch": (table("time,size\n", lambda _, t, s: f"{seconds(EPOCH + t)},{s}"), ""),
    "epoch with trimmed zeros": (table("# t len\n", lambda _, t, s: f"{seconds(EPOCH + t).rstrip('0')} {s}"), ""),
    "epoch nanoseconds": (table("", lambda _, t, s: f"{EPOCH + t}\t{s}"), "--input-time-unit ns"),
    "tshark": (
        table(
            "frame.number\tframe.time_epoch\tip.src\tframe.len\n",
            lambda k, t, s: f"{k}\t{seconds(EPOCH + t)}\t{'10.0.0.1' * (k % 2)}\t{s}",
        ),
        "",
    ),
    "tshark dates": (table("", lambda _, t, s: f"{dated(t, '%b %d, %Y %H:%M:%S.FRACTION UTC')}\t{s}"), ""),
    "wireshark": (
        table('"No.","Time","Source","Length","Info"\n', lambda k, t, s: f'"{k}","{seconds(t)}","a:b","{s}","x, 1"'),
        "",
    ),
    "iso": (table("TIMESTAMP,bytes\n", lambda _, t, s: f"{dated(t, '%Y-%m-%d %H:%M:%S.FRACTION')},{s}"), ""),
    "iso and blanks": (table("", lambda _, t, s: f"{dated(t, '%Y-%m-%d %H:%M:%S.FRACTION')} {s}"), ""),
    "zones": (table("", lambda k, t, s: f"2024-01-01T0{k % 2}:00:00.{t:09d}+0{k % 2}:00,{s}"), ""),
    "day first": (table("", lambda _, t, s: f"{dated(t, '%d/%m/%Y %H:%M:%S.FRACTION')};{s}"), ""),
    "spreadsheet": (
        table("Run 7\n\nZeit;Größe\n", lambda _, t, s: f"{seconds(t).replace('.', ',')};{s}").decode().encode("utf-16"),
        "",
    ),
    "units in the header": (table("size (bits),time (us)\n", lambda _, t, s: f"{8 * s},{t / 1000}"), ""),
    "gaps": (
        table("", lambda k, t, s: f"{t - TIMES[k - 1] if k else 77} {8 * s}"),
        "--gaps --input-time-unit ns --size-unit bit",
    ),
    "named columns": (table("a,b,c\n", lambda k, t, s: f"{s},{k},{seconds(t)}"), "--time-column C --size-column 1"),
    "pcap": (pcap(), ""),
    "pcap, big-endian, gzipped": (gzip.compress(pcap(">")), ""),
    "pcapng": (pcapng(), ""),
    "pcapng, big-endian": (pcapng(">"), ""),
}


def trace(tmp_path, content):
    (tmp_path / "trace").write_bytes(content.encode() if isinstance(content, str) else content)
    return f"trace {tmp_path}/trace"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_replay_to_the_nanosecond(tmp_path, form):
    found = row(f"{trace(tmp_path, FORMS[form][0])} {FORMS[form][1]} {LINK} --percentiles 90 --at 1000")
    delays = sorted(replay(PACKETS))
    assert [found[name] for name in ("packets", "duration", "mean_delay", "max_delay", "p90")] == near(
        [40, TIMES[-1], MEAN, delays[-1], delays[35]]
    )
    assert found["tail"] == sum(delay > 1000 for delay in delays) / 40


def test_microsecond_captures(tmp_path):
    found = row(f"{trace(tmp_path, pcap(magic=0xA1B2C3D4))} --link-rate 8Mbit/s --time-unit us")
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
        (pcap(packets=[*PACKETS[:5], PACKETS[6], PACKETS[5], *PACKETS[7:]]), LINK, "1 row is earlier"),
        (pcap() + pcap()[24:50], LINK, "ends in mid-packet"),
        (pcapng() + pcapng()[-52:-9], LINK, "ends in mid-packet"),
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


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,in,out\n0,1,2\n1,3,4\n", "column 2 (in) or column 3 (out); say which with --size-column"),
        ("0 10\n1 20\n2 x\n3 5\n4 5\n", "line 3, column 2: 'x' is not a number"),
        ("0 10\n1 -20\n", "line 2, column 2: '-20' is negative"),
        ("0 10\nnan 20\n2 1\n3 1\n", "line 2"),
        ("time,size\n#DIV/0!,10\n1,20\n2,5\n3,5\n", "line 2"),
        ("n/a 10\n1 20\n2 5\n3 5\n", "line 1"),
        ("delta,size\n1,2\n1,2\n", "--gaps"),
        ("01/02/2024 10:00:00,5\n01/02/2024 10:00:01,5\n", "--date-order"),
        ("1700000000000 5\n1700000000001 5\n", "--input-time-unit ms"),
        ("1 5\n1 5\n", "same time"),
        ("1 5\n", "2 or more"),
        ("hello\n", "no rows of numbers"),
        (gzip.compress(PLAIN)[:-20], "cut short"),
        (pcap()[:32] + b"\xff\xff\xff\x7f" + pcap()[36:], "byte 24"),
    ],
    ids=range(14),
)
def test_what_is_damaged_or_unclear_is_refused(tmp_path, content, words):
    assert words in refused(f"{trace(tmp_path, content)} --load 0.5")


@pytest.mark.parametrize("form", ["pcap", "pcapng", "pcap, big-endian, gzipped", "iso", "wireshark", "epoch"])
def test_fuzzed_files_end_in_an_answer_or_an_error(tmp_path, form):
    rng, codes = random.Random(form), set()
    for _ in range(150):
        data = bytearray(FORMS[form][0])
        for _ in range(rng.randint(1, 4)):
            place = rng.randrange(rng.choice([120, len(data)]))
            data[place : place + rng.choice([0, 1, 1, 4, 4, 50])] = rng.choice(
                [rng.randbytes(1), rng.randbytes(4), b"\xff" * 4, bytes(4), b"9", b'"']
            )
        code, out, err = run(f"{trace(tmp_path, bytes(data))} --load 0.5")
        assert "nan" not in out
        assert code == 0 or (code == 2 and "error" in err), err
        codes.add(code)
    assert 2 in codes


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


@pytest.mark.parametrize(("delimiter", "line"), [(",", "{}.{},{}"), (" ", "   {}.{}  {} "), ("\t", "{}.{}\t{}")])
def test_the_word_at_a_time_reader_against_python(delimiter, line):
    rng = random.Random(0)
    cells = [["".join(rng.choices("0123456789", k=rng.randint(1, 15))) for _ in range(3)] for _ in range(500)]
    text = "".join(line.format(*three) + "\n" for three in cells)
    (whole, fraction), (size, _) = digits.columns(text, delimiter, ".")
    assert list(zip(whole, fraction, size, strict=True)) == [(int(a), float("." + b), int(c)) for a, b, c in cells]
    for odd in ("1e3", "-1", "1..2", "", "1.2.3"):
        assert digits.columns(text + line.format(1, 2, odd) + "\n", delimiter, ".") is None


def test_shuffling_keeps_the_values_and_loses_their_order():
    values = np.arange(50_000.0)
    gaps, sizes, _ = shuffled(Trace(values, values))
    assert (gaps[0], sorted(gaps), sorted(sizes)) == (0, values.tolist(), values.tolist())
    assert np.abs(np.corrcoef([values, gaps, sizes, np.roll(sizes, 1)]) - np.eye(4)).max() < 0.02
