"""The fields of a captured frame: VLANs, addresses, protocols and ports."""

import ipaddress
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import column, refused, row, run
from tests.models.test_trace import PACKETS
from tests.trace_files import frames_in_pcap, pcapng, trace


def ip(source, protocol, port, fragment=0):
    address, ports = ipaddress.ip_address(source), struct.pack(">HH", 999, port)
    if address.version == 4:
        # With one word of options.
        return struct.pack(">B5xHxB2x", 0x46, fragment, protocol) + address.packed + bytes(8) + ports
    # With a header of hop-by-hop options.
    return b"\x60" + bytes(7) + address.packed + bytes(16) + bytes([protocol]) + bytes(7) + ports


IP = [
    ip("192.0.2.1", 6, 80),
    ip("2001:db8::1", 17, 53),
    ip("192.0.2.2", 17, 53),
    ip("192.0.2.1", 17, 53, 99),
    ip("2001:db8::1", 6, 80),
]
LINKS = {
    1: lambda kind: bytes(12) + b"\x88\xa8\x00\x07\x81\x00\x00\x09" + kind,
    113: lambda kind: bytes(14) + kind,
    276: lambda kind: kind + bytes(18),
    101: lambda kind: b"",
}


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("where", "sizes"),
    [
        ("src=192.0.2.1", [1, 4]),
        ("src=2001:DB8:0::1", [2, 5]),
        ("src=192.0.2.0/24 --where protocol=17", [3, 4]),
        ("dport=53", [2, 3]),
        ("dport!=53", [1, 4, 5]),
        ("protocol=tcp --where 'sport>900'", [1, 5]),
    ],
)
def test_picking_packets_of_a_capture(tmp_path, link, where, sizes):
    frames = [LINKS[link](b"\x86\xdd" if packet[0] == 0x60 else b"\x08\x00") + packet for packet in IP]
    line = f"{trace(tmp_path, frames_in_pcap(frames, link))} --load 0.5 --per-packet"
    assert (column(f"{line} --where {where}", "size") / 100).tolist() == sizes
    assert run(f"{line} --where vlan=7")[0] == (0 if link == 1 else 2)


def test_interfaces_and_what_a_capture_cannot_show(tmp_path):
    line = f"{trace(tmp_path, pcapng(PACKETS))} --load 0.5 --where"
    assert (row(f"{line} interface=1")["packets"], "2 interfaces" in run(f"{line} interface=1")[2]) == (20, False)
    assert "dport" in refused(f"{line} dprt=1")
    assert "link type 127" in refused(f"{trace(tmp_path, frames_in_pcap(IP, 127))} --load 0.5 --where dport=1")
    short = frames_in_pcap([*IP[:1] * 2, IP[0][:25]], 101)
    assert "1 packet captured too short" in run(f"{trace(tmp_path, short)} --load 0.5 --where dport!=1")[2]


@settings(max_examples=100)
@given(
    st.lists(st.binary(max_size=80), min_size=2, max_size=4),
    st.sampled_from([*LINKS, 0]),
    st.sampled_from([b"\x08\x00", b"\x86\xdd"]),
)
def test_any_frames_can_be_filtered(tmp_path, payloads, link, kind):
    frames = [LINKS.get(link, bytes)(kind) + payload for payload in payloads]
    assert run(f"{trace(tmp_path, frames_in_pcap(frames, link))} --load 0.5 --where 'dport<9999' --compare none")[
        0
    ] in (0, 2)
