"""Files of intervals: when each is, how much arrives, and whose rows they are. All three commands read them alike."""

import json
import random

import numpy as np
import pytest

from tests.helpers import near, refused, row, rows, run
from tests.trace_files import saved
from tests.traces.test_reading import cases
from tests.traces.test_roles import written

QUEUE = "--service-time 1ms --servers 50 --compare none"
COUNTS = [12, 30, 18]


def read(tmp_path, content, options=""):
    """Each interval's start, duration and arrivals."""
    found = rows(f"timeline {saved(tmp_path, content)} {options} {QUEUE}")[:-1]
    return [[own[name] for own in found] for name in ("start", "duration", "arrivals")]


def table(header, *clocks, counts=COUNTS):
    return f"{header}\n" + "".join(f"{clock},{count}\n" for clock, count in zip(clocks, counts, strict=True))


def prometheus(*series):
    results = [
        {"metric": {"job": job}, "values": [[1750000020 + 60 * k, str(value)] for k, value in enumerate(values)]}
        for job, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": results}})


CLOCKS = {
    "starts": (table("time,calls", "08:00", "08:15", "08:30"), "", ("08:15", 900)),
    "ranges": (table("Interval,Offered", "08:00-08:15", "08:15-08:30", "08:30-08:45"), "", ("08:15", 900)),
    "ranges that stop short": (table("slot,calls", "8:00 - 8:14", "8:15 - 8:29", "8:30 - 8:44"), "", ("08:15", 900)),
    "halves of the day": (table("period,calls", "11AM-12PM", "12PM-1PM", "1PM-2PM"), "", ("12:00", 3600)),
    "past midnight": (table("period,calls", "23-24", "0-1", "1-2"), "", ("00:00", 3600)),
    "bare hours": (table("hour,calls", 7, 8, 9), "", ("08:00", 3600)),
    "hours and minutes run together": (table("interval,calls", 830, 900, 930), "", ("09:00", 1800)),
    "minutes from the start": (table("start (min),calls", 0, 20, 40), "", (1200, 1200)),
    "a date beside the time": (
        table("date,time,calls", "2025-03-03,23:00", "2025-03-03,23:30", "2025-03-04,00:00"),
        "",
        ("2025-03-03 23:30", 1800),
    ),
    "a weekday beside the time": (
        table("day,time,calls", "Mon,23:00", "Tue,00:00", "Tue,01:00"),
        "",
        ("Tue 00:00", 3600),
    ),
    "a weekday that settles the order of a date": (
        table("day,date,time,calls", "Tue,04/03/2025,23:00", "Wed,05/03/2025,00:00", "Wed,05/03/2025,01:00"),
        "",
        ("2025-03-05 00:00", 3600),
    ),
    "times across the header": ("skill,8:00,8:30,9:00\nsales,12,30,18\n", "", ("08:30", 1800)),
    "ends in place of starts": (table("interval end,calls", "08:15", "08:30", "08:45"), "", ("08:15", 900)),
    "a column of lengths": (table("length (min),calls", 10, 10, 10), "", (600, 600)),
    "seconds since 1970": (table("ts,requests", 1750000020, 1750000080, 1750000140), "", ("2025-06-15 15:08", 60)),
    "no clock but an option": ("calls\n12\n30\n18\n", "--slot 5min", (300, 300)),
}


@cases(CLOCKS)
def test_when(tmp_path, content, options, expected):
    starts, durations, arrivals = read(tmp_path, content, options)
    assert (starts[1], durations, arrivals) == (expected[0], near([expected[1]] * 3), near(COUNTS))


@cases(CLOCKS)
def test_trace_and_fit_have_the_same_clock(tmp_path, content, options, expected):
    line = f"{saved(tmp_path, content)} --counts {options}"
    assert row(f"trace {line} --load 0.5")["duration"] == near(3 * expected[1])
    assert run(f"fit {line} --preview")[1] == run(f"trace {line} --preview")[1]


def test_a_column_for_each_weekday_and_nights_that_are_absent(tmp_path):
    starts, durations, arrivals = read(tmp_path, "hour,Mon,Tue,Total\n9,1,4,5\n10,2,5,7\n11,3,6,9\n")
    assert (starts[2:4], durations, arrivals) == (["Mon 11:00", "Tue 09:00"], [3600] * 6, near([1, 2, 3, 4, 5, 6]))


HALF_HOURS = ("08:00", "08:30", "09:00")


@cases(
    {
        "per hour": (table("time,calls per hour", *HALF_HOURS), "", [6, 15, 9]),
        "rps": (table("time,rps", *HALF_HOURS), "", [21_600, 54_000, 32_400]),
        "a slash": (table("time,Requests/s", *HALF_HOURS), "", [21_600, 54_000, 32_400]),
        "_sec": (table("time,packets_sec", *HALF_HOURS), "", [21_600, 54_000, 32_400]),
        "a bare rate in rows of an hour": (table("hour,rate", 7, 8, 9), "", COUNTS),
        "a bare rate and --per": (table("time,rate", *HALF_HOURS), "--per 10min", [36, 90, 54]),
        "mean gaps": (table("time,mean_iat (s)", *HALF_HOURS), "--gaps", [150, 60, 100]),
        "offered, and not answered": ("time,Answered,Offered\n08:00,9,12\n08:30,20,30\n", "", [12, 30]),
        "a sample of a rate that was skipped": (
            table("time,rpm", "08:00", "08:01", "08:03", "08:04", counts=[1, 2, 3, 4]),
            "",
            [1, 4, 3, 4],
        ),
        "null": (table("time,calls", *HALF_HOURS, counts=[10, "null", 20]), "", [10, 15, 20]),
        "exports that overlap": (
            table(
                "time,calls", *(f"2025-03-03 {own}" for own in (*HALF_HOURS, *HALF_HOURS[1:])), counts=[1, 2, 3, 2, 3]
            ),
            "",
            [1, 2, 3],
        ),
        "one series of several": ("time,skill,calls\n08:00,a,1\n08:00,b,9\n08:30,a,2\n", "--where skill=a", [1, 2]),
        "series that are added up": ("time,skill,calls\n08:00,a,1\n08:00,b,9\n08:30,a,2\n", "--where skill!=", [10, 2]),
        "Prometheus": (prometheus(("web", [1, 3, 2])), "--per 1s", [60, 180, 120]),
        "a log": (
            "time,path\n" + "".join(f"{t},/a\n" for t in (0, 0.3, 1.1, 2.05, 2.5, 2.9, 3.7)),
            "--slot 2s",
            [3, 4],
        ),
    }
)
def test_how_much(tmp_path, content, options, expected):
    assert read(tmp_path, content, options)[2] == near(expected)


@pytest.mark.parametrize(("header", "cell"), [("AHT (s)", "150"), ("Handle Time", "00:02:30"), ("aht_min", "2.5")])
def test_the_service_and_the_servers_come_from_their_columns_unless_options_give_them(tmp_path, header, cell):
    path = saved(tmp_path, f"time,Calls,{header},Agents\n08:00,24,{cell},4\n08:30,24,{cell},5\n")
    assert row(f"timeline {path} --interval 2")["load"] == near(0.4)
    assert row(f"timeline {path} --interval 2 --servers 10 --service-time 5min")["load"] == near(0.4)


@cases(
    {
        "a bare rate": (table("time,rate", *HALF_HOURS), "", "--per"),
        "Prometheus without a period": (prometheus(("web", [1, 3, 2])), "", "--per"),
        "two series in Prometheus": (prometheus(("web", [1, 3]), ("db", [1, 3])), "--per 1s", "2 series"),
        "a series that starts late": ("series,time,value\na,08:00,1\na,08:30,2\nb,09:00,3\nb,09:30,4\n", "", "--where"),
        "only the calls answered": (table("time,Answered", *HALF_HOURS), "", "--arrivals-column"),
        "a column that could be the clock": (table("k,b,calls", "0,0", "1,60", "2,120"), "", "--time-column"),
        "two clocks": ("a,b,calls\n08:00,14:00,1\n08:30,15:00,2\n", "", "--time-column"),
        "intervals that overlap": (table("slot,calls", "8:00-8:30", "8:15-8:45", "8:45-9:00"), "", "interval 1"),
        "a negative count": (table("time,calls", *HALF_HOURS, counts=[1, -2, 3]), "", "line 3"),
        "one time twice": (table("time,calls", "08:00", "08:00", "08:30"), "", "line 3"),
        "a counter": (table("time,http_requests_total", *HALF_HOURS, counts=[5, 9, 20]), "", "their differences"),
        "a log without a slot": ("time,path\n0,/a\n0.3,/a\n1.7,/a\n", "", "--slot"),
    }
)
def test_what_is_asked(tmp_path, content, options, expected):
    assert expected in " ".join(refused(f"timeline {saved(tmp_path, content)} {options} {QUEUE}").split())


@cases(
    {
        "null": (table("time,calls", *HALF_HOURS, counts=[10, "null", 20]), "", "1 value missing"),
        "a missing row": (table("time,calls", "8:00", "8:30", "9:00", "10:00", counts=[1] * 4), "", "nobody arrives"),
        "no clock": ("calls\n12\n30\n", "", "each row is taken for one second"),
    }
)
def test_what_is_warned_of(tmp_path, content, options, expected):
    code, _, err = run(f"timeline {saved(tmp_path, content)} {options} {QUEUE}")
    assert (code, expected in " ".join(err.split())) == (0, True), err


def test_counts_ask_about_a_column_that_could_be_the_clock_whatever_it_is_called(tmp_path):
    path = saved(tmp_path, table("k,b_k,lambda", "0,0", "1,60", "2,120"))
    assert "--slot" in refused(f"trace {path} --counts --size-column lambda --load 0.5")


def test_counts_take_a_rate_as_a_rate(tmp_path):
    path = saved(tmp_path, table("time,packets_sec", *HALF_HOURS))
    assert row(f"trace {path} --counts --packet-size 1kB --load 0.5")["link_rate"] == near(20 * 8000 / 0.5)


def test_trace_sees_that_rows_are_intervals_and_points_to_timeline(tmp_path):
    path = saved(tmp_path, "start,calls,aht_seconds\n08:00:00,90,240\n08:30:00,120,240\n09:00:00,99,240\n")
    assert "corrq timeline" in refused(f"trace {path} --service-column aht_seconds")


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("corrq_cli.traces.intervals.table.MOST_INTERVALS", 2)
    assert "over 2 rows" in refused(f"timeline {saved(tmp_path, table('time,calls', *HALF_HOURS))} {QUEUE}")


def test_preview_shows_the_intervals_as_they_are_understood(tmp_path):
    code, out, _ = run(f"timeline {saved(tmp_path, table('time,calls per hour', *HALF_HOURS))} --preview")
    assert (code, "08:30 30 min 15" in [" ".join(line.split()) for line in out.splitlines()]) == (0, True)


def hours_and_minutes(minutes):
    return [f"{own // 60 % 24:02}:{own % 60:02}" for own in minutes]


def decoys(rng, minutes, calls):
    """Columns that reports have beside their clock and their arrivals, under the names that they really have."""
    count = len(minutes)
    return [
        (["Answered", "Calls Handled", "Abandoned", "Missed calls"], [str(own - 2) for own in calls]),
        (["ASA", "Avg Wait", "Talk Time", "Hold", "Wrap time"], [f"00:0{x % 9}:{x % 60:02}" for x in calls]),
        (["ASA", "avg_wait", "latency_ms", "Max Delay"], [str(x) for x in rng.integers(1, 90, count)]),
        (["SL %", "Service Level", "Occupancy"], [f"{x}%" for x in rng.integers(50, 99, count)]),
        (["id", "no", "row", "Interval No"], [str(k + 1) for k in range(count)]),
        (["Cumulative calls", "total", "running count"], [str(x) for x in np.cumsum(calls)]),
        (["Interval End", "to", "until"], hours_and_minutes(minutes + minutes[1] - minutes[0])),
        (["exported", "report time", "updated"], ["17:45"] * count),
        (["year", "week", "site id"], ["2025"] * count),
        (["users", "temperature", "value"], [str(x) for x in rng.integers(1, 900, count)]),
        (["note", "campaign"], [str(x) for x in rng.choice(["a", "b"], count)]),
    ]


def test_decoy_columns_give_the_clean_answer_or_a_question(tmp_path):
    def answer(columns, form):
        code, out, err = run(f"timeline {saved(tmp_path, written(columns, form))} {QUEUE} --interval 2")
        assert code == 0 or (code == 2 and ("-column" in err or "--where" in err)), err
        return out if code == 0 else None

    answered = 0
    for seed in range(120):
        rng, choose = np.random.default_rng(seed), random.Random(seed)
        minutes = choose.choice([0, 480, 1380]) + choose.choice([15, 30]) * np.arange(choose.choice([3, 8, 24]))
        starts, ends = hours_and_minutes(minutes), hours_and_minutes(minutes + minutes[1] - minutes[0])
        clock = choose.choice([starts, starts, list(map("-".join, zip(starts, ends, strict=True)))])
        calls = rng.integers(5, 900, len(minutes))
        clean = [
            (choose.choice(["Interval", "time", "Start", "period"]), clock),
            (choose.choice(["Calls", "Offered", "requests", "Calls Offered", "volume"]), list(map(str, calls))),
        ]
        added = choose.sample(decoys(rng, minutes, calls), choose.randint(1, 4))
        columns = list(({choose.choice(names): cells for names, cells in added} | dict(clean)).items())
        choose.shuffle(columns)
        form = choose.choice([",", "\t", ";", "json"])
        expected, found = answer(clean, form), answer(columns, form)
        assert expected
        assert found in (expected, None), (seed, written(columns, form)[:500])
        answered += found is not None
    # Asking every time would pass too.
    assert answered > 90
