"""Fields within other protocols, coarse clocks, short dates, assumed units, and files of several kinds of row."""

import struct

import pytest

from tests.helpers import near, refused, row, rows, run
from tests.trace_files import frames_in_pcap, trace

IPV4 = bytes([0x45, 46 << 2]) + bytes(7) + b"\x11" + bytes(10) + struct.pack(">HH", 5004, 443)
IPV6 = struct.pack(">H", 6 << 12 | 46 << 6) + bytes(4) + b"\x11" + bytes(33) + struct.pack(">HH", 5004, 443)


def ethernet(*parts):
    return bytes(12) + b"".join(struct.pack(">H", part) if isinstance(part, int) else part for part in parts)


def groups(tmp_path, frames, options):
    found = rows(f"{trace(tmp_path, frames_in_pcap(frames))} --load 0.5 {options}")
    return {one["flow"]: one["packets"] for one in found if one["flow"] != "all"}


@pytest.mark.parametrize("field", ["dscp", "dport"])
def test_packets_within_mpls_pppoe_and_snap_have_their_fields(tmp_path, field):
    label, last_label, session = bytes([0, 1, 0, 64]), bytes([0, 1, 1, 64]), bytes([0x11, 0, 0, 1, 0, 30])
    frames = [
        ethernet(0x8847, last_label, IPV4),
        ethernet(0x8848, label, label, last_label, IPV6),
        ethernet(0x8864, session, 0x0021, IPV4),
        ethernet(0x8100, 7, 0x8864, session, 0x0057, IPV6),
        ethernet(0x8864, session, 0x0281, last_label, IPV4),
        ethernet(60, bytes.fromhex("aaaa03000000"), 0x0800, IPV4),
    ]
    assert groups(tmp_path, frames, f"--by {field}") == {{"dscp": "46", "dport": "443"}[field]: len(frames)}


def test_what_is_not_ip_keeps_its_outer_protocol_and_a_length_is_none(tmp_path):
    frames = [
        ethernet(38, bytes.fromhex("424203"), bytes(35)),
        ethernet(105, bytes.fromhex("424203"), bytes(35)),
        ethernet(0x8847, bytes([0, 1, 1, 64]), bytes(30)),
        ethernet(0x8864, bytes(6), 0xC021, bytes(30)),
    ]
    assert groups(tmp_path, frames, "--by protocol") == {"llc": 2, "0x8847": 1, "0x8864": 1}


def test_a_vlan_is_the_same_whatever_its_priority(tmp_path):
    frames = [ethernet(0x8100, priority << 13 | 7, 0x0800, IPV4) for priority in (0, 5, 7)]
    assert groups(tmp_path, frames, "--by vlan") == {"7": 3}


@pytest.mark.parametrize(
    ("condition", "packets"), [("dscp=0x2e", 2), ("dscp>=0x2d", 5), ("dscp=voice-admit", 4), ("dscp<AF11", 6)]
)
def test_a_dscp_may_be_hexadecimal_or_a_name(tmp_path, condition, packets):
    values = [46] * 2 + [48] * 3 + [44] * 4 + [8] * 6
    frames = [ethernet(0x0800, bytes([0x45, dscp << 2]), IPV4[2:]) for dscp in values]
    line = f"{trace(tmp_path, frames_in_pcap(frames))} --load 0.5 --where"
    assert row(f"{line} '{condition}'")["packets"] == packets
    assert "takes a number" in refused(f"{line} 'dscp>=voice'")


def test_hexadecimal_is_a_number_in_a_table_too(tmp_path):
    table = "time,size,tos\n" + "".join(
        f"{k},100,{tos}\n" for k, tos in enumerate(["0x08", "0x2e", "0xb8", "9", "100"])
    )
    assert row(f"{trace(tmp_path, table)} --load 0.5 --where 'tos>=0x2e'")["packets"] == 3


def nginx_log(per_second):
    """Requests of 30 to 60 ms that never overlap."""
    lines = []
    for k in range(200):
        end = k / per_second + (service := 0.03 + 0.005 * (k % 7))
        stamp = f"03/Mar/2025:09:{int(end) // 60:02}:{int(end) % 60:02} +0000"
        lines.append(
            f'192.0.2.1 - - [{stamp}] "GET / HTTP/1.1" 200 9 "-" "-" rt={service:.3f} msec={1740992400 + end:.3f}\n'
        )
    return "".join(lines)


@pytest.mark.parametrize("per_second", [10, 1.3])
def test_ends_in_whole_seconds_draw_a_warning_whose_cure_works(tmp_path, per_second):
    line = f"{trace(tmp_path, nginx_log(per_second))} --service-column rt --service-unit s --end-column"
    assert all(words in run(f"{line} time")[2] for words in ("whole seconds", "msec=$msec", "--end-column msec"))
    assert (row(f"{line} msec")["mean_wait"], "warning" in run(f"{line} msec")[2]) == (0, False)


def calls(dates, header="line,date,entry,talk_s\n"):
    """Two lines, one after the other, each with calls at 7 and at 19 on each date."""
    return header + "".join(f"L{n},{date},{hour}:{n}0:00,60\n" for n in (1, 2) for date in dates for hour in (7, 19))


@pytest.mark.parametrize(
    ("dates", "order"), [(["250331", "250402"], "ymd"), (["310325", "020425"], "dmy"), (["033125", "040225"], "mdy")]
)
@pytest.mark.parametrize(
    ("header", "time"),
    [("line,date,entry,talk_s\n", name) for name in ("", "--time-column entry", "--time-column date,entry")]
    + [("", "--time-column 3")],
)
def test_a_date_of_six_digits_is_read_once_its_order_is_known(tmp_path, dates, order, header, time):
    line = f"{trace(tmp_path, calls(dates, header))} --service-column 4 {time}"
    assert "--date-order" in refused(line)
    assert row(f"{line} --date-order {order}")["duration"] == 60.1666666666666666 * 3600


def test_one_such_date_needs_no_order_and_dates_that_are_not_read_draw_a_warning(tmp_path):
    assert row(f"{trace(tmp_path, calls(['250331']))} --service-column 4")["duration"] == near(43_800)
    line = f"{trace(tmp_path, calls(['45747', '45749']))} --service-column 4 --time-column entry"
    assert "column 2 (date) is not read as dates" in run(line)[2]


@pytest.mark.parametrize(("latency", "unit"), [(8_000_000, "ns"), (8, "ms")])
def test_a_service_that_would_outlast_the_trace_is_asked_about(tmp_path, latency, unit):
    records = (
        f'{{"timestamp": "2025-03-03T09:00:0{k // 50}.{k % 50 * 2:02}Z", "latency": {latency}}}\n' for k in range(101)
    )
    line = f"{trace(tmp_path, ''.join(records))} --service-column latency"
    assert "give the unit with --service-unit" in refused(line)
    assert row(f"{line} --service-unit {unit}")["mean_delay"] == near(0.008)
    assert row(f"{line} --service-unit s")["load"] > 100


def test_the_kinds_of_row_are_counted_and_one_is_offered_only_with_evidence(tmp_path):
    actions = {"A": "R 8 + 8 <- (8,17) 9", "Q": "R 8 + 8 [a]", "P": "N [a]", "D": "R 8 + 8 [a]", "C": "R 8 + 8 [0]"}
    lines = [
        f"8,16 0 {k / 100 + j / 1e5:.9f} {own} {actions[own]}\n" for k in range(12) for j, own in enumerate(actions)
    ]
    line = f"{trace(tmp_path, ''.join(lines))} --time-column 3 --packet-size 4kB --load 0.5"
    assert "('A' 12, 'Q' 12, 'P' 12, 'D' 12, 'C' 12)" in run(line)[2]
    assert "--where 4=Q picks the arrivals" in run(line)[2]
    assert (row(f"{line} --where 4=Q")["packets"], "kinds" in run(f"{line} --where 4=Q")[2].split(" rows")[-1]) == (
        12,
        False,
    )
    assert refused(line.replace("--packet-size 4kB", "--size-column 8")).count("--where") == 1
    mixed = "".join(f"{k} tick\n{k}.5 data 100 x\n{k}.7 data 200 y\n" for k in range(12))
    assert "--where 2=KIND" in run(f"{trace(tmp_path, mixed)} --time-column 1 --packet-size 4kB --load 0.5")[2]
