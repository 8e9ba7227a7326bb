"""A column gets its role on evidence, rivals bring a question, and --preview shows what was understood."""

import json
import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.helpers import near, refused, row, run
from tests.trace_files import trace
from tests.traces.test_reading import LINK, cases

START = datetime(2025, 6, 9, 23, 59, 30)
EPOCH = 1_749_513_570


def iso(seconds):
    return (START + timedelta(seconds=float(seconds))).isoformat(timespec="milliseconds")


CLOCKS = {
    "seconds": lambda times: [f"{t:.3f}" for t in times],
    "epoch": lambda times: [f"{EPOCH + t:.3f}" for t in times],
    "dates": lambda times: list(map(iso, times)),
    "times of day": lambda times: [iso(t)[11:] for t in times],
}
TIME_NAMES = ["time", "timestamp", "ts", "start_time", "started", "arrived", "when"]
SIZE_NAMES = ["size", "bytes", "len", "length"]


def decoys(rng, times, clock):
    """Columns that real files have beside their times and sizes, under the names that they really have."""
    count = len(times)
    lengths = rng.uniform(0.1, 9, count)
    return [
        (["time", "duration", "elapsed", "latency", "request_time", "Time (ms)"], [f"{x:.3f}" for x in lengths]),
        (["time", "elapsed", "took"], [str(x) for x in rng.integers(1, 900, count)]),
        (["talk", "hold_time", "time"], [f"00:0{x % 9}:{x % 60:02}" for x in rng.integers(1, 900, count)]),
        (["end", "end_time", "finished", "time", "timestamp", "logged"], clock(times + lengths)),
        (["created", "updated_at", "date"], list(map(iso, rng.uniform(-1e7, 0, count)))),
        (["run_started", "boot", "start_time"], [iso(-5)] * count),
        (["date", "day"], [iso(t)[:10] for t in times]),
        (["id", "no", "seq", "n", "request"], [str(k + 1) for k in range(count)]),
        (["offset", "total", "cumulative", "uptime"], [str(x) for x in np.cumsum(rng.integers(1, 900, count))]),
        (["size", "bytes", "bytes_in", "payload_len", "window_size"], [str(x) for x in rng.integers(40, 900, count)]),
        (["port", "user", "tokens", "value"], [str(x) for x in rng.integers(1, 60_000, count)]),
        (["status", "result"], [str(x) for x in rng.choice([200, 200, 404], count)]),
        (["host", "method"], [str(x) for x in rng.choice(["a", "b"], count)]),
    ]


def written(columns, form):
    names, lines = [name for name, _ in columns], list(zip(*(cells for _, cells in columns), strict=True))
    if form == "json":
        return "".join(json.dumps(dict(zip(names, line, strict=True))) + "\n" for line in lines)
    return "".join(form.join(line) + "\n" for line in [names, *lines])


def test_decoy_columns_give_the_clean_answer_or_a_question(tmp_path):
    def answer(columns, form):
        code, out, err = run(f"{trace(tmp_path, written(columns, form))} {LINK} --columns duration,mean_delay")
        assert code == 0 or (code == 2 and "-column" in err), err
        return out if code == 0 else None

    answered = 0
    for seed in range(150):
        rng, choose = np.random.default_rng(seed), random.Random(seed)
        times, clock = np.cumsum(rng.uniform(0.01, 3, choose.choice([3, 8, 40]))), choose.choice(list(CLOCKS.values()))
        sizes = [str(size) for size in rng.integers(40, 1500, len(times))]
        clean = [(choose.choice(TIME_NAMES), clock(times)), (choose.choice(SIZE_NAMES), sizes)]
        added = choose.sample(decoys(rng, times, clock), choose.randint(1, 4))
        columns = list(({choose.choice(names): cells for names, cells in added} | dict(clean)).items())
        choose.shuffle(columns)
        form = choose.choice([",", "\t", "|", "json"])
        expected, found = answer(clean, form), answer(columns, form)
        assert expected
        assert found in (expected, None), (seed, written(columns, form)[:500])
        answered += found is not None
    # Asking every time would pass too.
    assert answered > 95


def har(times):
    entries = [
        {"startedDateTime": iso(3 * k), "time": time, "response": {"bodySize": 500}} for k, time in enumerate(times)
    ]
    return json.dumps({"log": {"pages": [{"id": "a"}, {"id": "b"}], "entries": entries}})


CALLS = "date,call_started,call_ended,service (s)\n2024-03-04,09:00:00,09:05:00,300\n2024-03-05,23:58:00,00:03:00,300\n"
REQUEST = '192.0.2.1 - - [09/Jun/2025:10:00:{} +0200] "GET / HTTP/1.1" 200 100 "-" "curl/8.5" {}\n'
ENDS = "".join(REQUEST.format(*own) for own in ((11, "1.000"), (19, "6.000"), (20, "0.040"), (22, "1.000")))
METRICS = "".join(
    json.dumps({"metric": metric, "data": {"time": iso(k), "value": value}}) + "\n"
    for k, (metric, value) in enumerate([("sent", 1000), ("took", 250)] * 2)
)
LATE = (
    '{"t": 0, "note": "warming up"}\n' * 400 + '{"t": 1, "kind": "get", "n": 500}\n{"t": 3, "kind": "get", "n": 1500}\n'
)
DUMPED = "10:00:0{}.000000 IP {}.5004 > 192.0.2.9.80: {}\n"
HOSTS = "".join(DUMPED.format(k, f"192.0.2.{k % 2}", "UDP, length 100") for k in range(5))
FRAMES = "".join(
    f"(1750000000.00{k}000) can0 {name}#00\n" for k, name in enumerate(["100", "1E2", "100", "0FF", "100"])
)


@cases(
    {
        "dates beside durations called time": (har([90, 20, 70, 35, 30]), "", {"duration": 12, "mean_delay": 0.5}),
        "the same, named": (har([20, 35, 90]), "--time-column startedDateTime", {"duration": 6}),
        "one time in two forms": (f"time,utc,size\n0,{iso(0)},1\n2.5,{iso(2.5)},1\n", "", {"duration": 2.5}),
        "a steady step": ("1700000000 3 7\n1700000300 1 7\n", "--counts --size-column 2", {"duration": 600}),
        "nginx's msec": ("msec,size\n1750000000.1,1\n1750000000.7,1\n", "", {"duration": 0.6}),
        "no year": ("Jun  9 10:00:00 1\nJun 11 10:00:02 1\n", "", {"duration": 172_802}),
        "no year, at its end": ("Dec 31 23:59:59 1\nJan  1 00:00:01 1\n", "", {"duration": 2}),
        "no year, and a leap day": (
            "Feb 28 10:00:00 1\nFeb 29 10:00:00 1\nMar  1 10:00:00 1\n",
            "",
            {"duration": 172_800},
        ),
        "a short year first": ("25-06-09 23:59:59,1\n25-06-10 00:00:01,1\n", "", {"duration": 2}),
        "a short year last": ("25-06-09 23:59:59,1\n26-06-09 00:00:01,1\n", "", {"duration": 2}),
        "a short year, named": ("05/06/09 23:59:59,1\n05/06/10 00:00:01,1\n", "--date-order ymd", {"duration": 2}),
        "a column of zones": ("2024-03-10,01:59:58,EST,1\n2024-03-10,03:00:01,EDT,1\n", "", {"duration": 3}),
        "one further on": ("time,size,tz\n2025-03-30 01:59:58,1,+01\n2025-03-30 03:00:01,1,+02\n", "", {"duration": 3}),
        **{
            f"{blank!r} and {half}": (
                f"2025-06-09 12:59:58{blank}{half}{delimiter}1\n2025-06-09 01:00:00{blank}{half}{delimiter}1\n",
                "",
                {"duration": 2},
            )
            for blank, half, delimiter in [
                (" ", "pm", " "),
                (",", "pm", ","),
                ("\u202f", "PM", " "),
                (" ", "p.m.", ","),
            ]
        },
        "Kibana": ('"Jun 9, 2025 @ 10:00:00.500",1\n"Jun 9, 2025 @ 10:00:03.000",1\n', "", {"duration": 2.5}),
        "Zeek": (
            "#separator \\x09\n#fields\tts\torig_bytes\tresp_bytes\n#types\ttime\tcount\tcount\n"
            "1.5\t10\t900\n2.5\t10\t900\n",
            "--size-column orig_bytes",
            {"mean_delay": 0.01},
        ),
        "W3C": (
            "#Version: 1.0\n#Fields: date time c-ip sc-bytes\n2025-06-09 10:00:00 ::1 10\n2025-06-09 10:00:04 ::1 10\n",
            "--size-column sc-bytes",
            {"duration": 4, "mean_delay": 0.01},
        ),
        "a header such as 50%": (
            "Timestamp,Requests,50%\n1700000000,1,70\n1700000001,3,80\n",
            "--counts --size-column Requests --packet-size 100B",
            {"load": 0.2},
        ),
        "rates with units": ("time,rx\n0,900 b/s\n60,1.80 kb/s\n120,0\n180,162.5 B/s\n", "--counts", {"load": 0.125}),
        "sizes with units": ("time,file\n0,1.5 kB\n9,500 B\n", "", {"mean_delay": 1}),
        "units in a column": ("0 1.5 kB\n9 500 B\n", "", {"mean_delay": 1}),
        "bare rates": ("0 30\n300 10\n", "--counts --size-unit B/s", {"load": 0.02}),
        "pandas' table": (
            json.dumps(
                {"schema": {"fields": [{"name": "t"}, {"name": "size"}]}, "data": [{"t": k, "size": 5} for k in (0, 4)]}
            ),
            "",
            {"duration": 4},
        ),
        "a late field": (LATE, "--where kind=get", {"packets": 2, "mean_delay": 1}),
        "one metric": (METRICS, "--where metric=sent", {"packets": 2, "mean_delay": 1}),
        "a host without its port": (HOSTS, "--where src!=192.0.2.1", {"packets": 3}),
        "a host with it": (HOSTS, "--where src=192.0.2.1.5004 --where dport=80", {"packets": 2}),
        "a port in a table": (
            "t,size,src\n0,1,10.0.0.1:80\n1,1,10.1.0.1:80\n2,1,10.0.0.2:9\n",
            "--where src=10.0.0.0/24",
            {"packets": 2},
        ),
        "a CAN id": (FRAMES, "--where id=100", {"packets": 3}),
        "CAN ids in order": (FRAMES, "--where 'id<0x101'", {"packets": 4}),
        "hexadecimal in a table": ("t,size,id\n0,1,100\n1,1,1E2\n2,1,100\n", "--where id=100", {"packets": 2}),
        "a number with an exponent": ("t,size\n0,1e2\n1,5\n2,100\n", "--where size=100", {"packets": 2}),
    }
)
def test_what_is_read(tmp_path, content, options, expected):
    found = row(f"{trace(tmp_path, content)} {options} {LINK}")
    assert {name: found[name] for name in expected} == near(expected, 1e-9)


@cases(
    {
        "a date beside times of day": (CALLS, "--service-column 4", {"duration": 140_280, "mean_delay": 300}),
        "an end after midnight": (CALLS, "--end-column call_ended", {"duration": 140_280, "mean_delay": 300}),
        "back from the ends": (
            CALLS.replace("23:58:00,00:03", "09:00:00,09:05"),
            "--end-column 3 --service-column 4",
            {"duration": 86_400},
        ),
        "numbers": (
            "start_ms,end_ms\n1000,1400\n3000,3200\n",
            "--end-column end_ms",
            {"duration": 2, "mean_delay": 0.3},
        ),
        "nanoseconds": (
            "end,took (ns)\n1750000002000000005,1000000005\n1750000003000000000,2000000001\n",
            "--end-column end --service-column 2 --input-time-unit ns --servers 2",
            {"duration": 1e-9},
        ),
        "dates in two zones": (
            "start,end\n2024-03-10 01:59:00 EST,2024-03-10 03:01:00 EDT\n"
            "2024-03-10 04:00:00 EDT,2024-03-10 04:02:00 EDT\n",
            "--end-column end",
            {"mean_delay": 120},
        ),
        "nginx": (ENDS, "--end-column time --service-column extra1", {"max_delay": 6, "mean_delay": 2.01}),
        "a named field": (
            REQUEST.format(10, 'rt=1.5 u="1"') + REQUEST.format(19, 'u="5.0, 1" rt=2.5'),
            "--service-column rt",
            {"mean_delay": 2},
        ),
        "after a retry": (
            REQUEST.format(10, "0.1 1") + REQUEST.format(19, "5.0, 0.1 3"),
            "--service-column extra2",
            {"mean_delay": 2},
        ),
        "the retries together": (
            REQUEST.format(10, "0.9 1") + REQUEST.format(19, "5.0 : 0.1 3"),
            "--service-column extra1",
            {"mean_delay": 3},
        ),
    }
)
def test_logs_of_requests(tmp_path, content, options, expected):
    found = row(f"{trace(tmp_path, content)} {options} --compare none")
    assert {name: found[name] for name in expected} == near(expected, 1e-6)


@cases(
    {
        "a second size": ("time,bytes,sentBytes\n0,1,2\n1,1,2\n", LINK, "and not from column 3 (sentBytes)"),
        "no size": ("time,caller,duration\n0,7,2\n1,9,2\n", LINK, "only because no other column is left"),
        "ends alone": (f"finished,size\n{iso(0)},1\n{iso(1)},1\n", LINK, "--end-column"),
        "seconds under ms": ("time [ms],size\n1700000000,1\n1700000300,1\n", LINK, "look like seconds since 1970"),
        "metrics, all taken": (METRICS, f"{LINK} --size-column value", "--where metric=KIND"),
        "shapes": (
            "GET\t1\t9\nGET\t2\t9\nUSER\t3\nGET\t4\t9\n",
            f"{LINK} --time-column 2 --packet-size 1B",
            "('GET' 3, 'USER' 1)",
        ),
        "stages": ("time,event,size\n0,issue,9\n1,complete,9\n2,issue,9\n", LINK, "counts more than once"),
        "an access log's stamps": (ENDS, "--service-column extra1", "nginx writes their ends"),
        "ends as services": (
            "".join(f"{k} {k + 0.5}\n" for k in range(20)),
            "--service-column 2 --service-unit s",
            "--end-column",
        ),
        "a filter in vain": (HOSTS, f"{LINK} --where src!=192.0.2.7", "leaves nothing"),
        "no length": (HOSTS + DUMPED.format(7, "a", "SIP: OPTIONS sip:a SIP/2.0"), LINK, "no length for 1 packet"),
        "candump's drops": (
            FRAMES + "DROPCOUNT: dropped 3 CAN frames on 'can0' socket (total drops 5)\n",
            LINK,
            "5 dropped frames",
        ),
        "dates at a glance": (
            f"time,size\n{iso(0)},1000\n{iso(40)},3000\n",
            LINK,
            "40 s from 2025-06-09 23:59:30 to 2025-06-10 00:00:10, 0.05 a second (180 an hour), mean size 2 kB",
        ),
        "a short year's dates": ("25-06-09 23:59:59,1\n25-06-10 00:00:01,1\n", LINK, "from 2025-06-09 23:59:59"),
        "services at a glance": (
            ENDS,
            "--time-column time --service-column extra1",
            "08:00:22 UTC, 0.3636 a second, mean service 2.01 s",
        ),
    }
)
def test_what_is_said(tmp_path, content, options, expected):
    code, _, err = run(f"{trace(tmp_path, content)} {options}")
    assert (code, expected in err) == (0, True), err


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("frame.time_epoch,frame.len,tcp.len,proto\n1.5,90,24,tcp\n2.5,60,,udp\n9.5,90,24,tcp\n", LINK),
        ("time,size,dir\n0.5,60,in\n1.5,1500,out\n9.5,60,in\n", LINK),
        (ENDS, "--end-column time --service-column extra1 --service-unit s --servers 2"),
    ],
)
def test_what_is_plain_draws_no_warning_of_its_reading(tmp_path, content, options):
    code, _, err = run(f"{trace(tmp_path, content)} {options}")
    assert (code, [line for line in err.splitlines() if "warning" in line and "two halves" not in line]) == (0, [])


@cases(
    {
        "durations that happen to rise": (har([20, 35, 90]), LINK, "<- its header suggests a time, and it holds dates"),
        "a date beside bare times": ("date,time,size\n2025-06-09,5,1\n2025-06-10,9,1\n", LINK, "--time-column"),
        "two dates": (
            "a,b,x,time,size\n2025-06-09,2025-06-01,x,10:00:00,1\n2025-06-10,2025-06-01,x,10:00:09,1\n",
            LINK,
            "DATE,TIME",
        ),
        "a steady step in doubt": ("5 0 7\n3 300 7\n4 600 7\n", f"{LINK} --counts --size-column 1", "--slot"),
        "metrics": (METRICS, LINK, "column 1 (metric) splits the first 4 rows into kinds ('sent' 2, 'took' 2)"),
        "kinds without a field": (
            '{"type": "a", "t": 0, "size": 1}\n' * 3 + '{"type": "b"}\n',
            LINK,
            "--where type=KIND",
        ),
        "ends with no unit": ("".join(f"{k} {k + 0.5}\n" for k in range(20)), "--service-column 2", "--end-column"),
        "milliseconds under s": ("time (s),size\n1700000000000,1\n1700000000300,1\n", LINK, "--input-time-unit ms"),
        "clock times as services": (
            "a,b\n09:00:00,09:05:00\n09:10:00,09:15:00\n",
            "--time-column a --service-column b",
            "--end-column",
        ),
        "dates as services": (
            f"a,b\n{iso(0)},{iso(1)}\n{iso(2)},{iso(3)}\n",
            "--time-column a --service-column b",
            "--end-column",
        ),
        "epoch times as services": (
            "1700000000 1700000001\n1700000005 1700000009\n",
            "--service-column 2",
            "--end-column",
        ),
        "an end before its start": (
            "start,end\n1,2\n5,4\n",
            "--end-column end",
            "line 3, column 2 (end): '4' is before",
        ),
        "ends in another unit": ("start_s,end_ms\n1,2000\n5,6000\n", "--end-column end_ms", "the ends in ms"),
        "all three": (CALLS, "--time-column 2 --end-column 3 --service-column 4", "leave one out"),
        "a shifted field": (
            ENDS + REQUEST.format(30, "two words"),
            "--service-column extra1",
            "line 5 has more fields",
        ),
        "rates as packets": ("time,rx\n0,9 b/s\n1,9 b/s\n", LINK, "add --counts"),
        "a unit that goes missing": ("time,size\n0,9 kB\n1,9 kB\n2,9\n", LINK, "line 4"),
        "two lists that both fit": (
            json.dumps({name: [{"t": 0, "size": 1}, {"t": 1, "size": 1}] for name in "ab"}),
            LINK,
            "jq -c",
        ),
    }
)
def test_what_is_asked(tmp_path, content, options, expected):
    assert expected in refused(f"{trace(tmp_path, content)} {options}")


def test_preview_shows_each_column_and_needs_no_link(tmp_path):
    line = trace(
        tmp_path, f"# a run\nstarted,finished,size (kB),\x1b[1m\n{iso(0)},{iso(1)},2,a\n{iso(40)},{iso(45)},1,b\n"
    )
    code, out, err = run(f"{line} --preview -o {tmp_path}/rows.csv")
    shown = [" ".join(words.split()) for words in out.splitlines()]
    assert (code, err, (tmp_path / "rows.csv").exists()) == (0, "", False)
    assert f"1 started {iso(0)} time its header suggests a time, and it holds dates" in shown
    assert any(words.startswith("2 finished") and "not the time" in words for words in shown)
    assert "3 size (kB) 2 size kB its header names a size, and it holds numbers" in shown
    assert {r"4 \x1b[1m a", "40 1000 2025-06-10 00:00:10.000000", "1 comment", "mean size 1.5 kB"} < set(shown)
    assert run(f"{line.replace('trace', 'fit', 1)} --preview")[1] == out
