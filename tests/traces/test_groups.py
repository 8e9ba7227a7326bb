"""--by, --priority and --bucket."""

import json
import math
import struct

import numpy as np
import pytest

from corrq_cli import api
from corrq_cli.traces import replay
from tests.helpers import column, near, refused, row, rows, run
from tests.plain_link import PlainLink
from tests.trace_files import frames_in_pcap, trace

RNG = np.random.default_rng(0)
TIMES, SIZES = np.cumsum(RNG.integers(0, 6, 400)), RNG.integers(1, 5, 400)
KINDS = RNG.choice(["data", "voice", "video"], 400, p=[0.6, 0.3, 0.1])
RECORDS = list(zip(TIMES.tolist(), SIZES.tolist(), KINDS.tolist(), strict=True))
TABLE = "time,size,kind\n" + "".join(f"{time},{size},{kind}\n" for time, size, kind in RECORDS)
ORDER = "--priority kind=voice --priority kind=video"


def plain_waits(by_priority=True, room=(math.inf, math.inf), servers=1):
    names = ["voice", "video", "data"]
    link = PlainLink([(-rank * by_priority, None, (math.inf, math.inf)) for rank in range(3)], room, servers)
    return np.array(link.waits([(time, names.index(kind), size) for time, size, kind in RECORDS]))


@pytest.mark.parametrize(
    ("options", "plain"),
    [
        ("", {"by_priority": False}),
        (ORDER, {}),
        (f"{ORDER} --buffer 4", {"room": (4, math.inf)}),
        (f"{ORDER} --buffer 9B", {"room": (math.inf, 9)}),
        (f"{ORDER} --servers 2 --buffer 3", {"room": (3, math.inf), "servers": 2}),
    ],
)
def test_each_group_against_a_plain_event_simulation(tmp_path, monkeypatch, options, plain):
    monkeypatch.setattr(replay, "SHORT_BLOCK", 7)
    found, waits = rows(f"{trace(tmp_path, TABLE)} --link-rate 8 --by kind {options}"), plain_waits(**plain)
    assert [one["flow"] for one in found] == ["data", "voice", "video", "all"]
    for one in found:
        own = (one["flow"] == KINDS) | (one["flow"] == "all")
        expected = [own.sum(), np.nanmean(waits[own]), np.nanmax((waits + SIZES)[own]), np.isnan(waits[own]).mean()]
        assert [one[name] for name in ("packets", "mean_wait", "max_delay", "loss")] == near(expected)
        assert one["load"] == near(SIZES[own].sum() / np.ptp(TIMES) / plain.get("servers", 1))


def test_groups_come_through_every_reader_and_through_sorting_and_picking(tmp_path):
    expected = np.mean(plain_waits()[KINDS == "voice"])
    as_json = "".join(json.dumps({"time": time, "size": size, "kind": kind}) + "\n" for time, size, kind in RECORDS)
    late_first = sorted(RECORDS, key=lambda record: -record[0])
    backwards = "time,size,kind\n" + "".join(
        f"{time},{size},{kind}\n{time},9,junk\n" for time, size, kind in late_first
    )
    gaps = "gap,size,kind\n" + "".join(
        f"{g},{s},{k}\n0,9,junk\n" for g, s, k in zip(np.diff(TIMES, prepend=0), SIZES, KINDS, strict=True)
    )
    for text, options in ((as_json, ""), (backwards, "--where kind!=junk"), (gaps, "--gaps --where kind!=junk")):
        line = f"{trace(tmp_path, text)} --link-rate 8 --by kind --flow VOICE {ORDER} {options}"
        assert row(line)["mean_wait"] == near(expected)
    columns = {"time": TIMES, "size": SIZES, "kind": KINDS}
    with pytest.warns(api.CorrqWarning):
        found = api.trace(
            columns, link_rate=8, by="kind", flow="voice", priority=["kind=voice", "kind=video"], percentiles=99
        )
    assert found["mean_wait"] == near([expected])


def test_windows_of_a_group_and_a_search_for_one(tmp_path):
    line, waits = f"{trace(tmp_path, TABLE)} --by kind --flow voice {ORDER}", plain_waits()
    halves = [waits[(KINDS == "voice") & ((TIMES - TIMES[0]) // 600 == k)].mean() for k in (0, 1)]
    assert column(f"{line} --link-rate 8 --window 600s", "mean_wait") == near(halves)
    assert row(f"{line} --link-rate 8 --solve buffer --target loss=0")["loss"] == 0
    assert [one["flow"] for one in rows(f"{trace(tmp_path, TABLE)} --link-rate 8 --by kind --per-packet")] == list(
        KINDS
    )


def test_the_dscp_of_a_capture(tmp_path):
    ipv4 = [bytes([0x45, dscp << 2]) + bytes(18) for dscp in (46, 0, 0)]
    ipv6 = [struct.pack(">H", 6 << 12 | dscp << 6) + bytes(4) + b"\x3b" + bytes(33) for dscp in (46, 34)]
    line = f"{trace(tmp_path, frames_in_pcap([*ipv4, *ipv6], 101))} --load 0.5 --by dscp --priority dscp=EF"
    assert [(one["flow"], one["packets"]) for one in rows(line)] == [("46", 2), ("0", 2), ("34", 1), ("all", 5)]
    assert "picks no packet" not in run(line)[2]
    assert "picks no packet" in run(line.replace("EF", "af11"))[2]


def test_a_policer_against_its_tokens(tmp_path):
    tokens, last, lost = 6.0, TIMES[0], 0
    for time, size, _ in RECORDS:
        tokens, last = min(tokens + time - last, 6), time
        lost, tokens = lost + (size > tokens), tokens - size * (size <= tokens)
    line = f"{trace(tmp_path, TABLE)} --link-rate 8"
    assert row(f"{line} --bucket 6B")["loss"] == near(lost / 400)
    assert row(f"{line} --solve bucket --target loss=0")["bucket"] == near(np.max(plain_waits(False) + SIZES))


def test_where_says_that_what_it_drops_does_not_compete(tmp_path):
    assert "--by kind" in run(f"{trace(tmp_path, TABLE)} --link-rate 8 --where kind=voice")[2]


def test_groups_whose_names_are_empty_or_taken(tmp_path):
    line = f"{trace(tmp_path, TABLE.replace('voice', '').replace('video', 'all'))} --link-rate 8 --by kind"
    assert [one["flow"] for one in rows(line)] == ["data", "(none)", '"all"', "all"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--by time", "The commonest are"),
        ("--by knid", "did you mean 'kind'"),
        ("--flow voice", "add --by"),
        ("--bucket 5B --buffer 3", "leave out --buffer"),
        ("--bucket 5B --percentiles 99", "nothing waits"),
        ("--priority 'kind>3'", "is not a number, which --priority"),
    ],
)
def test_mistakes(tmp_path, options, words):
    assert words in refused(f"{trace(tmp_path, TABLE)} --link-rate 8 {options}")
