"""The same packets give the same answer in every format, and any bytes give an answer or a refusal."""

import json
import random
import shutil
import subprocess
import tracemalloc
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corrq_cli.inputs import source
from corrq_cli.traces.readers import converter, fields, json_records, json_scanner
from tests.helpers import near, refused, row, run
from tests.models.test_trace import LINK, PACKETS, replay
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


@pytest.mark.parametrize("form", FORMS)
def test_row_by_row_gives_the_same(tmp_path, monkeypatch, form):
    monkeypatch.setattr(converter.Converter, "takes_columns", False)
    assert_replays(tmp_path, form, PACKETS[:30])


@pytest.mark.parametrize("form", ["iso", "date and time apart", "json with dates", "an access log with more fields"])
def test_plain_rows_do_not_go_one_by_one(tmp_path, monkeypatch, form):
    monkeypatch.delattr(converter.Converter, "_by_row")
    assert_replays(tmp_path, form, PACKETS)


def test_a_block_that_goes_the_slow_way_loses_no_line_and_no_day(tmp_path, monkeypatch):
    monkeypatch.setattr(json_records, "BLOCK_CHARACTERS", 200)
    monkeypatch.setattr(json_scanner, "PIECE", 30)
    monkeypatch.setattr("corrq_cli.traces.readers.SAMPLE_LINES", 4)
    records = [{"time": f"{5 * k % 24:02}:00:00", "size": 1e-5 if k % 7 == 6 else 5} for k in range(60)]
    lines = [json.dumps(record, indent=1 if k % 11 == 10 else None) + "\n" for k, record in enumerate(records)]
    found = row(f"{trace(tmp_path, ''.join(lines))} {LINK} --compare none")
    assert (found["packets"], found["duration"]) == (60, near(59 * 5 * 3600e9))
    assert f"line {''.join(lines).count(chr(10)) + 1}," in refused(f"{trace(tmp_path, ''.join(lines) + '{}')} {LINK}")


def answers_or_refuses(line):
    code, out, err = run(f"{line} --load 0.5 --compare none")
    assert "nan" not in out
    assert code == 0 or (code == 2 and "error" in err), err
    return code


@pytest.mark.parametrize("form", FORMS)
def test_damaged_files_end_in_an_answer_or_an_error(tmp_path, form):
    rng, (write, options), codes = random.Random(form), FORMS[form], set()
    whole = write(PACKETS[:12])
    for _ in range(16):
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


@pytest.mark.parametrize("packing", ["xz", "bzip2", "gzip"])
def test_every_packed_stream_is_read_or_blamed(tmp_path, packing):
    first, second = (PACKINGS[packing](text) for text in (b"0 1\n1 1\n", b"2 1\n3 1\n"))
    assert row(f"{trace(tmp_path, first + bytes(20_000) + second + bytes(4))} --load 0.5")["packets"] == 4
    assert "damaged" in refused(f"{trace(tmp_path, first + b'?' + second[1:])} --load 0.5")


@pytest.mark.parametrize("spare", [0, -1])
def test_the_limit_on_a_json_value_is_exact(tmp_path, monkeypatch, spare):
    content = json.dumps({"time": list(range(300)), "size": [5] * 300})
    monkeypatch.setattr(json_scanner, "PIECE", 100)
    monkeypatch.setattr(json_scanner, "LARGEST_VALUE", len(content) + spare)
    code, _, err = run(f"{trace(tmp_path, content)} --load 0.5")
    assert (code, "which is the limit" in err) == ((2, True) if spare else (0, False))


@pytest.mark.parametrize(
    ("program", "making", "cure"),
    [
        ("duckdb", "duckdb -c \"copy (from 'p.csv') to 'FILE' (format parquet)\"", source.FROM_PARQUET),
        ("duckdb", "duckdb FILE -c \"create table TABLE_NAME as from 'p.csv'\"", source.FROM_DUCKDB),
        ("sqlite3", "sqlite3 FILE '.import --csv p.csv TABLE_NAME'", source.FROM_SQLITE),
        ("jq", "jq -n '[{t: 0, size: 5}, {t: 4, size: 5}] | {PATH: ., other: .}' > FILE", json_scanner.FROM_NESTED),
    ],
)
def test_the_line_that_an_error_gives_for_another_format_works(tmp_path, program, making, cure):
    if not (shutil.which(program) and shutil.which("sh")):
        pytest.skip(f"needs {program}")
    (tmp_path / "p.csv").write_text("time,size\n0,5\n4,5\n")
    subprocess.run(["sh", "-c", making], cwd=tmp_path, check=True)
    assert f"{cure} | corrq trace -" in refused(f"trace {tmp_path}/FILE --load 0.5")
    piped = subprocess.check_output(["sh", "-c", cure], cwd=tmp_path)
    assert row(f"{trace(tmp_path, piped)} --load 0.5")["duration"] == 4
