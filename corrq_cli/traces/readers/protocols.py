"""The addresses and ports in a captured frame. Only --where, --by and --priority read them."""

import ipaddress
from functools import lru_cache

from corrq_cli.traces.conditions import CUT_OFF

FIELDS = ("src", "dst", "sport", "dport", "protocol", "dscp", "vlan", "interface", "length")
PROTOCOLS = {1: "icmp", 2: "igmp", 6: "tcp", 17: "udp", 47: "gre", 50: "esp", 58: "icmpv6", 89: "ospf", 132: "sctp"}
IPV4, IPV6, ARP = 0x0800, 0x86DD, 0x0806
MPLS, PPPOE = (0x8847, 0x8848), 0x8864
IN_PPP = {0x0021: IPV4, 0x0057: IPV6, 0x0281: MPLS[0]}
"""By PPP's number for a protocol, Ethernet's."""
LONGEST_PAYLOAD = 1500
"""Up to this, the place of the type has an 802.3 frame's length, and an LLC header follows."""
SNAP = bytes.fromhex("aaaa03000000")
"""The LLC header after which comes an Ethernet type."""
VLAN_TAGS = (0x8100, 0x88A8, 0x9100)
TYPE_AND_PAYLOAD = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
"""By link type (Ethernet, and the two Linux cooked ones): where the frame's type is, and where its payload starts."""
BARE_IP = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
"""By link type (two loopbacks, and raw IP): where the IP header starts."""
WITH_PORTS = (6, 17, 132, 136)
EXTENSIONS, FRAGMENT, AUTHENTICATION = (0, 43, 60), 44, 51
"""IPv6's headers between its own and the protocol's."""
DSCP_NAMES = {
    "be": 0,
    "le": 1,
    "voice-admit": 44,
    "va": 44,
    "ef": 46,
    **{f"cs{k}": 8 * k for k in range(8)},
    **{f"af{k}{drop}": 8 * k + 2 * drop for k in range(1, 5) for drop in range(1, 4)},
}
_NETWORK = dict.fromkeys(("src", "dst", "sport", "dport", "protocol", "dscp"), CUT_OFF)


def is_understood(link_type: int) -> bool:
    return link_type in TYPE_AND_PAYLOAD or link_type in BARE_IP


@lru_cache(maxsize=4096)
def _address(packed: bytes) -> str:
    return str(ipaddress.ip_address(packed))


def _transport(protocol: int, segment: bytes, is_first_fragment: bool) -> dict[str, str]:
    fields = {"protocol": PROTOCOLS.get(protocol, str(protocol))}
    if protocol in WITH_PORTS and is_first_fragment:
        ports = (str(int.from_bytes(segment[k : k + 2])) if len(segment) >= 4 else CUT_OFF for k in (0, 2))
        fields["sport"], fields["dport"] = ports
    return fields


def _ipv4(packet: bytes) -> dict[str, str]:
    if len(packet) < 20:
        return _NETWORK
    transport = _transport(packet[9], packet[4 * (packet[0] & 15) :], not int.from_bytes(packet[6:8]) & 0x1FFF)
    return {"src": _address(packet[12:16]), "dst": _address(packet[16:20]), "dscp": str(packet[1] >> 2), **transport}


def _ipv6(packet: bytes) -> dict[str, str]:
    if len(packet) < 40:
        return _NETWORK
    ends, protocol, place, first = {"src": _address(packet[8:24]), "dst": _address(packet[24:40])}, packet[6], 40, True
    ends["dscp"] = str(int.from_bytes(packet[:2]) >> 6 & 63)
    while first and protocol in (*EXTENSIONS, FRAGMENT, AUTHENTICATION):
        if len(header := packet[place : place + 4]) < 4:
            return _NETWORK | ends
        first = protocol != FRAGMENT or not int.from_bytes(header[2:]) >> 3
        place += (
            8 if protocol == FRAGMENT else 4 * (header[1] + 2) if protocol == AUTHENTICATION else 8 * (header[1] + 1)
        )
        protocol = header[0]
    return ends | _transport(protocol, packet[place:], first)


def _within_labels(kind: int, stack: bytes) -> dict[str, str]:
    """MPLS does not say what it carries. The first bits after its last label show IP."""
    end = next((k + 4 for k in range(0, len(stack) - 4, 4) if stack[k + 2] & 1), None)
    if end is None:
        return _NETWORK
    inner = {4: IPV4, 6: IPV6}.get(stack[end] >> 4)
    return _payload(inner, stack[end:]) if inner else {"protocol": f"0x{kind:04x}"}


def _payload(kind: int, payload: bytes) -> dict[str, str]:
    """The fields of what follows an Ethernet type."""
    while kind <= LONGEST_PAYLOAD and payload.startswith(SNAP) and len(payload) >= 8:
        kind, payload = int.from_bytes(payload[6:8]), payload[8:]
    if kind == PPPOE:
        if len(payload) < 8:
            return _NETWORK
        kind, payload = IN_PPP.get(int.from_bytes(payload[6:8]), PPPOE), payload[8:]
    if kind in MPLS:
        return _within_labels(kind, payload)
    if kind in (IPV4, IPV6):
        return (_ipv4 if kind == IPV4 else _ipv6)(payload)
    return {"protocol": "llc" if kind <= LONGEST_PAYLOAD else "arp" if kind == ARP else f"0x{kind:04x}"}


def fields_of(link_type: int, frame: bytes) -> dict[str, str]:
    """The fields that the frame has. `vlan` is that of the outer tag."""
    if link_type in BARE_IP:
        packet = frame[BARE_IP[link_type] :]
        return _ipv6(packet) if packet[:1] >= b"\x60" else _ipv4(packet)
    (at, payload), fields = TYPE_AND_PAYLOAD[link_type], dict[str, str]()
    while len(frame) >= payload and (kind := int.from_bytes(frame[at : at + 2])) in VLAN_TAGS:
        fields.setdefault("vlan", str(int.from_bytes(frame[payload : payload + 2]) & 0xFFF))
        at, payload = payload + 2, payload + 4
    if len(frame) < payload:
        return _NETWORK | {"vlan": CUT_OFF}
    return fields | _payload(kind, frame[payload:])
