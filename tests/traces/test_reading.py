"""A trace's reader never guesses, accounts for every line, and says when the result makes no sense."""

import struct

import pytest

from tests.helpers import near, refused, row, run
from tests.models.test_trace import PACKETS
from tests.trace_files import block, erf_in_pcap, pcap, pcapng, trace

LINK = "--link-rate 8kbit/s --compare none"
"""A byte takes a millisecond."""
LOGGED = '::1 - - [09/Jun/2025:10:00:0{} +0200] "GET /a\\"b HTTP/1.1" {} "-" "curl [8]"\n'
SLOW = [(0, 100), (10**9, 100), (3 * 10**9, 100)]


def cases(table):
    return pytest.mark.parametrize(("content", "options", "expected"), table.values(), ids=table.keys())


@cases(
    {
        "minutes": ("time (min),size\n0,100\n2,100\n", "", {"duration": 120}),
        "a unit after a slash": ("t/ms,size/kB\n0,1\n4000,1\n", "", {"duration": 4, "mean_delay": 1}),
        "days": ("45000 1\n45002 1\n", "--input-time-unit d", {"duration": 172_800}),
        "Windows file times": (
            "128166372003061629,5\n128166372023061630,5\n",
            "--input-time-unit 100ns",
            {"duration": 2.0000001},
        ),
        "midnight": ("23:59:59.8,1\n00:00:00.0,1\n23:59:59.9,1\n00:00:00.1,1\n", "", {"duration": 0.3}),
        "date and time": ("Date,Time,Bytes\n2025-06-09,09:00:00,1\n2025-06-10,09:00:30,1\n", "", {"duration": 86_430}),
        "AM and PM": ("6/13/2025 11:59:00 AM,1\n6/13/2025 12:01:00 PM,1\n", "", {"duration": 120}),
        "summer time": ("Mar 30, 2025 01:59:59.0 CET\t1\nMar 30, 2025 03:00:01.0 CEST\t1\n", "", {"duration": 2}),
        "a zone between blanks": ("2024-03-10 01:59:58 EST 1\n2024-03-10 03:00:01 EDT 1\n", "", {"duration": 3}),
        "that zone as a column": (
            "2025-03-30 01:59:58 CET 1000\n2025-03-30 03:00:01 CEST 1000\n",
            "--size-column 3",
            {"duration": 3, "mean_delay": 1},
        ),
        "a word like a zone": ("2024-03-10 01:59:58 GET 1\n2024-03-10 02:00:01 POST 1\n", "", {"duration": 3}),
        "hours and minutes": ("Time,Length\n59.5s,1\n1h 0m 0.5s,1\n", "", {"duration": 3541}),
        "a semicolon in text": ("time,size,info\n0,1,a;1;2\n3,1,b;3;4\n", "", {"duration": 3}),
        "a line break in a cell": ('time,size,info\n0,1,"a\nb"\n3,1,c\n', "", {"packets": 2}),
        "labels with a hash": ("id,time,size\na,0,5\n#2,1,5\n#3,2,5\n", "", {"packets": 3}),
        "an access log": (LOGGED.format(0, "200 3000") + LOGGED.format(9, "304 -"), "", {"mean_delay": 1.5}),
        "ERF": (erf_in_pcap(SLOW), "", {"mean_delay": 0.1, "duration": 3}),
        "a pseudo-header": (pcap(SLOW, link_type=201), "", {"mean_delay": 0.096}),
        "an original length of 0": (pcap([(0, 0), *SLOW[1:]]), "", {"packets": 3}),
        "the slot": ("time,bytes\n0,9\n300,9\n600,9\n", "--counts", {"duration": 900}),
        "a missing slot": ("time,bytes\n0,900\n1,900\n2,900\n4,900\n", "--counts", {"load": 0.72}),
        "rates": ("time,rate (kbit/s)\n0,2\n60,6\n", "--counts", {"load": 0.5}),
        "a wrap": (f"{2**32 - 900}\n{2**32 - 400}\n100\n600\n", "--counts --cumulative", {"load": 0.5}),
        "a wrap at 64 bits": (f"{2**64 - 900}\n{2**64 - 400}\n100\n600\n", "--counts --cumulative", {"load": 0.5}),
        "a reset": ("7000\n7500\n200\n700\n", "--counts --cumulative", {"load": 0.4}),
    }
)
def test_what_is_read(tmp_path, content, options, expected):
    found = row(f"{trace(tmp_path, content)} {options} {LINK}")
    assert {name: found[name] for name in expected} == near(expected, 1e-9)


def hourly(jump):
    return "".join(f"2025-03-30 0{2 + (k > 4) * jump}:00:0{k},9\n" for k in range(9))


@cases(
    {
        "comments": ("# a\ntime,size\n0,1\n# b\n1,1\n", "", "skipped 2 comments"),
        "a row of totals": ("name,time,size\na,0,1\nb,1,1\nTotal,1,2\n", "", "line 4 sums up the others"),
        "gaps as times": ("0.5\n0.1\n0.7\n0.2\n0.9\n0.3\n", "--packet-size 1B", "add --gaps"),
        "times as gaps": ("".join(f"{k} 5\n" for k in range(20)), "--gaps", "leave out --gaps"),
        "readings as totals": ("90100\n90200\n90350\n90400\n", "--counts", "add --cumulative"),
        "days": ("45000.5 1\n45002.25 1\n", "", "--input-time-unit d"),
        "milliseconds": ("0 100\n500 100\n1500 100\n", "", "--input-time-unit ms"),
        "an absurd load": ("0 90000000\n0.5 90000000\n", "", "--size-unit"),
        "a clock put forward": (hourly(1), "", "jump forward an hour after row 5"),
        "a clock put back": (hourly(-1), "", "jump back an hour after row 5"),
        "a missing slot": ("time,bytes\n0,9\n1,9\n2,9\n4,9\n", "--counts", "1 slot missing"),
        "a reset": ("7000\n7500\n200\n700\n", "--counts --cumulative", "reset 1 time"),
        "tcpdump": ("".join(f"10:00:0{k}.000000 IP a.1 > b.2: UDP, length 5\n" for k in range(3)), "", "the payload"),
        "radiotap": (pcap(SLOW, link_type=127), "", "radiotap header"),
        "Linux cooked": (pcap(SLOW, link_type=113), "", "Linux cooked header"),
        "offload": (pcap([*SLOW, (99 * 10**9, 30_000)]), "", "segmentation offload"),
        "interfaces": (pcapng(SLOW), "", "2 interfaces"),
        "drops": (pcapng(SLOW) + block(5, bytes(12) + struct.pack("<HHQ4x", 5, 8, 17)), "", "17 dropped packets"),
        "ERF's drops": (erf_in_pcap(SLOW, lost=2), "", "6 dropped packets"),
        "a short original": (pcap([(0, 5), *SLOW[1:]]), "", "original length"),
    }
)
def test_what_is_said(tmp_path, content, options, expected):
    code, _, err = run(f"{trace(tmp_path, content)} {options} {LINK}")
    assert (code, expected in err) == (0, True), err


@pytest.mark.parametrize(
    "content",
    ["time (s),size (B)\n0.5,100\n1.25,200\n2.5,50\n", pcap(SLOW), pcap([(0, 9014), (99 * 10**9, 60)]), hourly(0)],
    ids=["table", "capture", "jumbo frames", "dates"],
)
def test_a_sound_file_draws_no_warning(tmp_path, content):
    assert "warning" not in run(f"{trace(tmp_path, content)} {LINK}")[2]


@cases(
    {
        "two sizes": (
            "time,in,out\n0,1,2\n1,3,4\n",
            "",
            "column 2 (in) or column 3 (out); say which with --size-column",
        ),
        "no times": ("frame,1,I,0\nframe,0,B,2\nframe,0,P,1\nframe,0,P,3\n", "", "   4  0 | 2 | 1"),
        "statuses": ("1.5 GET 200\n2.5 GET 404\n3.5 PUT 200\n", "", "HTTP statuses"),
        "a word": ("0 10\n1 20\n2 x\n3 5\n4 5\n", "", "line 3, column 2: 'x' is not a number"),
        "a negative size": ("0 10\n1 -20\n", "", "line 2, column 2: '-20' is negative"),
        "nan": ("0 10\nnan 20\n2 1\n3 1\n", "", "line 2"),
        **{
            cell: (f"time,size\n0,9\n{cell},10\n1,20\n2,5\n3,5\n", "", "line 3")
            for cell in ("#DIV/0!", "#NV", "#WERT!", "#¿NOMBRE?", "#ЗНАЧ!", "#値!", "########", "Err:502")
        },
        "an error cell alone": ("5\n#NV\n7\n8\n", "--counts", "line 2"),
        "a damaged first row": ("n/a 10\n1 20\n2 5\n3 5\n", "", "line 1"),
        "an open quote": ('time,size,info\n0,1,a\n1,1,"b\n2,1,c\n', "", "line 3: a quotation mark"),
        "two open quotes": ('time,size,info\n0,1,"a\n1,1,b\n2,1,c"\n3,1,d\n', "", "line 2: a quotation mark"),
        "a shifted row": ("time,size\n0,1\n1,1\n2,1,500\n3,1\n", "", "line 4 has 3 cells"),
        "bare separators of thousands": ("time,size\n0,1,500\n1,60\n2,1,500\n3,60\n", "", "line 2 has 3 cells"),
        "a unit in a title": ("arrival time of the frame (ms) and its length\n0 100\n5 100\n", "", "does not line up"),
        "two shifted rows": (
            "".join(f"{k},1{',500' * (k in (9, 19))}\n" for k in range(40)),
            "",
            "line 10 has 3 cells",
        ),
        "an unknown unit": ("time (ticks),size\n0,1\n1,1\n", "", "'ticks'"),
        "gaps": ("delta,size\n1,2\n1,2\n", "", "--gaps"),
        "gaps after": ("size,gap to next\n1,2\n1,2\n", "--gaps", "--gaps-after"),
        "day or month": ("01/02/2024 10:00:00,5\n01/02/2024 10:00:01,5\n", "", "--date-order"),
        "milliseconds": ("1700000000000 5\n1700000000001 5\n", "", "--input-time-unit ms"),
        "Windows file times": ("128166372003061629,5\n128166372023061630,5\n", "", "--input-time-unit 100ns"),
        "one time": ("1 5\n1 5\n", "", "same time"),
        "one packet": ("1 5\n", "", "2 or more"),
        "words": ("hello\n", "", "no rows of numbers"),
        "packets as slots": ("time,size\n0,1\n0.31,1\n1.7,1\n1.93,1\n2.5,1\n9.1,1\n", "--counts", "not evenly spaced"),
        "a line of another log": (LOGGED.format(0, "200 1") * 3 + "panic\n", "", "line 4"),
        "broken JSON": ('{"t": 0, "size": 1}\n{"t": 1, "size": 1}\n{"t": 2, size}\n', "", "line 3"),
        "JSON below a title": ("Run 7\n" + '{"t": 0, "ids": [1, 2, 3]}\n' * 3, "", "line 1: this is not valid JSON"),
        "nothing": ("", "", "is empty"),
        "a record without its size": ('{"t": 0, "size": 1}\n{"t": 1, "size": 1}\n{"t": 2}\n', "", "line 3"),
        "snoop": (b"snoop\0\0\0" + bytes(40), "", "Sun snoop format, which corrq does not read; convert it with"),
        "options for a capture": (pcap(PACKETS), "--gaps", "leave out --gaps"),
    }
)
def test_what_is_refused(tmp_path, content, options, expected):
    assert expected in refused(f"{trace(tmp_path, content)} {options} {LINK}")


@pytest.mark.parametrize(("offset", "later"), [("+05:30", "15:30"), ("-0345", "06:15"), ("+02", "12:00")])
def test_an_offset_from_utc_has_hours_and_minutes(tmp_path, offset, later):
    content = f"time,size\n2025-06-09T10:00:00Z,1\n2025-06-09T{later}:07{offset},1\n"
    assert row(f"{trace(tmp_path, content)} {LINK}")["duration"] == 7


@pytest.mark.parametrize(("resolution", "ticks"), [(0x80 | 10, 1024), (3, 1000)])
def test_a_pcapng_clock_may_tick_in_powers_of_two(tmp_path, resolution, ticks):
    section = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    interface = block(1, struct.pack("<HHI HHB3x HH", 1, 0, 0, 9, 1, resolution, 0, 0))
    packets = [block(6, struct.pack("<5I", 0, 0, time, 0, 100)) for time in (0, 1536)]
    assert row(f"{trace(tmp_path, b''.join([section, interface, *packets]))} {LINK}")["duration"] == near(1536 / ticks)


@cases(
    {
        "one hour, twice": ("2025-10-26T02:10:00+02:00,1\n2025-10-26T02:10:00+01:00,1\n", "", {"duration": 3600}),
        "one hour, before and after noon": (
            "2025-06-09 01:00:00 AM,1\n2025-06-09 01:00:00 PM,1\n",
            "",
            {"duration": 43_200},
        ),
        "a day that shows the order": ("12/02/2024 10:00:00,1\n13/02/2024 10:00:00,1\n", "", {"duration": 86_400}),
        "sizes like statuses, with no words beside them": ("0.5 200\n1.5 404\n2.5 200\n", "", {"packets": 3}),
        "a name like a total's": ("name,time,size\nSum Inc,0,1\nb,1,1\nc,2,1\n", "", {"packets": 3}),
        "the 29th of February itself": ("Feb 28 10:00:00 1\nFeb 29 10:00:00 1\n", "", {"duration": 86_400}),
        "a long year last": ("13/06/2009 23:59:59,1\n13/06/2010 23:59:59,1\n", "", {"duration": 365 * 86_400}),
        "eight digits beside a time": (
            "Day Date,Time,size\n20250609,10:00:00,1\n20250610,10:00:01,1\n",
            "",
            {"duration": 86_401},
        ),
        "eight digits alone": ("time,size\n20250609,1\n20250611,1\n", "--input-time-unit s", {"duration": 2}),
        "Wireshark's finest clock": (
            "frame.time\tframe.time_epoch\tframe.len\n10:00:00\t36000.25\t1\n10:00:02\t36002.5\t1\n",
            "",
            {"duration": 2.25},
        ),
        "totals under a name that is no size": ("flags\n500\n300\n", "--counts", {"load": 0.4}),
        "totals beside such a name": ("flags,n\n1,500\n0,300\n", "--counts", {"load": 0.4}),
        "remarks and empty cells": ("time,size\n0,1,,\n1,1,# late\n2,1\n3,1,\n", "", {"packets": 4}),
        "a number among words": ("a,0,5\nb,1,5\n7,2,5\nc,3,5\n", "", {"packets": 4}),
        "UTF-16 with no mark": ("0 1\n4 1\n".encode("utf-16-le"), "", {"duration": 4}),
    }
)
def test_more_that_is_read(tmp_path, content, options, expected):
    test_what_is_read(tmp_path, content, options, expected)


def statistics(interface, drops):
    return block(5, struct.pack("<I8xHHQ4x", interface, 5, 8, drops))


@cases(
    {
        "drops after a comment": (
            pcapng(SLOW) + block(5, struct.pack("<12x HH4s HHQ4x", 1, 4, b"note", 5, 8, 17)),
            "",
            " 17 dropped",
        ),
        "a kind with an odd row": (
            "GET\t1\t9\n" * 20 + "GET\t2\n" + "GET\t3\t9\nUSER\t3\n",
            "--time-column 2 --packet-size 1B",
            "differ in shape",
        ),
        "each interface's drops": (
            pcapng(SLOW) + statistics(0, 3) + statistics(1, 4) + statistics(1, 6),
            "",
            " 9 dropped",
        ),
        "a counter that was not kept": (pcapng(SLOW) + statistics(0, 2**64 - 1) + statistics(1, 4), "", " 4 dropped"),
        "the frames that are too long": (pcap([*SLOW, (99 * 10**9, 30_000)]), "", "has 1 frame too long"),
    }
)
def test_what_is_counted(tmp_path, content, options, expected):
    test_what_is_said(tmp_path, content, options, expected)


def test_a_cell_that_runs_over_a_blocks_end_does_not_shift_the_lines_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr("corrq_cli.traces.readers.fields.BLOCK_CHARACTERS", 8)
    content = 'time,size,info\n0,1,"a long\nremark\nends"\n1,1,b\n2,-1,c\n3,1,d\n'
    assert "line 6," in refused(f"{trace(tmp_path, content)} {LINK}")
