"""The same packets give the same answer in every format, and any bytes give an answer or a refusal."""

import random
import tracemalloc
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli.traces.readers import fields, json_records, json_scanner
from tests.helpers import near, refused, row, run
from tests.test_trace import LINK, PACKETS, replay
from tests.trace_files import FORMS, PACKINGS, pcap, trace

GAPS = st.one_of(st.integers(1, 3000), st.integers(1, 10**10))
TRACES = st.lists(st.tuples(GAPS, st.integers(60, 1500)), min_size=2, max_size=30).map(
    lambda pairs: list(zip(accumulate(gap for gap, _ in pairs), (size for _, size in pairs), strict=True))
)


def assert_replays(folder, form, packets):
    write, options = FORMS[form]
    found, delays = row(f"{trace(folder, write(packets))} {options} {LINK} --compare none"), replay(packets)
    assert [found[name] for name in ("packets", "duration", "mean_delay", "max_delay")] == near(
        [len(packets), packets[-1][0] - packets[0][0], sum(delays) / len(delays), max(delays)]
    )


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=6)
@given(TRACES)
def test_every_form_gives_the_same_replay_to_the_nanosecond(tmp_path, form, packets):
    assert_replays(tmp_path, form, packets)


@pytest.mark.parametrize("form", FORMS)
def test_nothing_is_lost_between_blocks(tmp_path, monkeypatch, form):
    """Small blocks also send plain numbers down the fast path."""
    monkeypatch.setattr(fields, "BLOCK_CHARACTERS", 150)
    monkeypatch.setattr(json_records, "BLOCK_CHARACTERS", 150)
    monkeypatch.setattr(json_scanner, "PIECE", 7)
    assert_replays(tmp_path, form, PACKETS)


def answers_or_refuses(line):
    code, out, err = run(f"{line} --load 0.5 --compare none")
    assert "nan" not in out
    assert code == 0 or (code == 2 and "error" in err), err
    return code


@pytest.mark.parametrize("form", FORMS)
def test_damaged_files_end_in_an_answer_or_an_error(tmp_path, form):
    rng, (write, options), codes = random.Random(form), FORMS[form], set()
    whole = write(PACKETS[:12])
    for _ in range(25):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 4)):
            place = rng.randrange(rng.choice([min(120, len(data)), len(data)]))
            data[place : place + rng.choice([0, 1, 1, 4, 4, 30])] = rng.choice(
                [rng.randbytes(1), rng.randbytes(4), b"\xff" * 4, bytes(4), b"9", b'"', b"\n", b"e999", b"#"]
            )
        codes.add(answers_or_refuses(f"{trace(tmp_path, bytes(data))} {options}"))
    assert 2 in codes


WORDS = ["1", "0.5", "1e400", "-3", "time", "size", "10:00:00", "2024-02-30", "#N/A", "٣", *'\n\n,,;\t "[]{}:']
STARTS = [
    b"",
    pcap([]),
    b"\x0a\x0d\x0d\x0a",
    b"PK\x03\x04",
    b"\xff\xfe",
    *(pack(b"1 2")[:10] for pack in PACKINGS.values()),
]


@settings(max_examples=200)
@given(
    st.one_of(
        st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary(max_size=200)),
        st.lists(st.sampled_from(WORDS), max_size=40).map("".join),
    ),
    st.sampled_from(["", "--gaps", "--counts", "--counts --cumulative", "--packet-size 1B", "--time-column 2"]),
)
def test_any_bytes_end_in_an_answer_or_an_error(tmp_path, content, options):
    assert answers_or_refuses(f"{trace(tmp_path, content)} {options}") in (0, 2)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (pcap(PACKETS)[:32] + b"\xff\xff\xff\x7f" + bytes(99), "byte 24"),
        (b"[" * 100_000, "nested too deeply"),
        (PACKINGS["xz"](b"1" * 30_000_000, preset=0), "a line of over"),
    ],
    ids=["a length field", "nesting", "one long line"],
)
def test_a_small_file_cannot_claim_much_memory(tmp_path, content, words):
    line = f"{trace(tmp_path, content)} --load 0.5"
    tracemalloc.start()
    try:
        assert words in refused(line)
        assert tracemalloc.get_traced_memory()[1] < 25_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("packing", PACKINGS)
def test_packed_files_may_not_grow_without_bound(tmp_path, monkeypatch, packing):
    monkeypatch.setattr("corrq_cli.inputs.packing.ALWAYS_ALLOWED", 100_000)
    content = PACKINGS[packing](b"1 1\n" * 10**6)
    assert "unpack it first" in refused(f"{trace(tmp_path, content)} --load 0.5")


@pytest.mark.parametrize("packing", PACKINGS)
def test_packed_text_that_is_cut_short_is_refused(tmp_path, packing):
    assert "cut short" in refused(f"{trace(tmp_path, PACKINGS[packing](FORMS['epoch'][0](PACKETS))[:-20])} --load 0.5")
