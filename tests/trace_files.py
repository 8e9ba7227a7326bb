"""Writers of each format of trace. A packet is its time in nanoseconds and its size in bytes."""

import bz2
import gzip
import io
import json
import lzma
import struct
import sys
import zipfile
from datetime import UTC, datetime
from itertools import pairwise

import openpyxl

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

EPOCH = 1_700_000_000 * 10**9
PACKINGS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd.compress}


def saved(folder, content, name="trace"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def trace(folder, content):
    """The start of a command line that replays this content."""
    return f"trace {saved(folder, content)}"


def seconds(nanoseconds):
    return f"{nanoseconds // 10**9}.{nanoseconds % 10**9:09d}"


def dated(time, form):
    whole, fraction = divmod(EPOCH + time, 10**9)
    return datetime.fromtimestamp(whole, UTC).strftime(form).replace("FRACTION", f"{fraction:09d}")


def lines(line, header="", footer=""):
    """A writer that makes each line from a packet's number, time and size."""
    return lambda packets: (header + "".join(line(k, *p) + "\n" for k, p in enumerate(packets)) + footer).encode()


def stamped(form, delimiter, header=""):
    return lines(lambda _, time, size: f"{dated(time, form)}{delimiter}{size}", header)


def pcap(packets, order="<", magic=0xA1B23C4D, link_type=1, frame=bytes(20)):
    records = (
        struct.pack(f"{order}4I", *divmod(EPOCH + time, 10**9), len(frame), size) + frame for time, size in packets
    )
    return struct.pack(f"{order}IHH4I", magic, 2, 4, 0, 0, 65535, link_type) + b"".join(records)


def frames_in_pcap(frames, link_type=1):
    """A frame a second, the k-th of which is 100 k bytes long on the wire."""
    records = (struct.pack("<4I", k, 0, len(frame), 100 * k) + frame for k, frame in enumerate(frames, 1))
    return pcap([], link_type=link_type) + b"".join(records)


def erf_in_pcap(packets, lost=0):
    """The outer record counts ERF's header and padding, and the inner one has the length on the wire."""
    inner = (
        struct.pack("<Q", ((EPOCH + time) << 32) // 10**9) + struct.pack(">BBHHH", 2, 4, 40, lost, size) + bytes(24)
        for time, size in packets
    )
    return pcap([], link_type=197) + b"".join(struct.pack("<4I", 0, 0, 40, 9999) + record for record in inner)


def block(kind, body, order="<"):
    return struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)


def pcapng(packets, order="<"):
    # The second interface counts picoseconds from an offset.
    clocks = [struct.pack(f"{order}HHB3x", 9, 1, 9), struct.pack(f"{order}HHB3xHHq", 9, 1, 12, 14, 8, EPOCH // 10**9)]
    blocks = [(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1)), (4, bytes(4))]
    blocks += [(1, struct.pack(f"{order}HHI", 1, 0, 20) + clock + bytes(4)) for clock in clocks]
    for k, (time, size) in enumerate(packets):
        ticks = time * 1000 if k % 2 else EPOCH + time
        blocks.append((6, struct.pack(f"{order}5I", k % 2, ticks >> 32, ticks & 0xFFFFFFFF, 20, size) + bytes(20)))
    return b"".join(block(kind, body, order) for kind, body in blocks)


def xlsx(**worksheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in worksheets.items():
        worksheet = book.create_sheet(name)
        for row in rows:
            worksheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _ods_cell(value):
    if isinstance(value, bytes):
        return value.decode()
    if not isinstance(value, str):
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
    error = ' calcext:value-type="error" table:formula="of:=1/0"' if value.startswith("#") else ""
    return f'<table:table-cell office:value-type="string"{error}><text:p>{value}</text:p></table:table-cell>'


def ods(rows, repeated=1, more_tables=""):
    """A cell of bytes is its own XML."""
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = "".join(
        f'<table:table-row table:number-rows-repeated="{repeated}">{"".join(map(_ods_cell, row))}</table:table-row>'
        for row in rows
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:calcext="urn:calcext"><office:body><office:spreadsheet>'
            f'<table:table table:name="Sheet1">{body}</table:table>{more_tables}'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def gaps(packets):
    """The gap before each packet. The first is arbitrary, and so is the one after the last."""
    times = [time for time, _ in packets]
    return [77, *(later - earlier for earlier, later in pairwise(times)), 55]


plain = lines(lambda _, t, s: f"  {seconds(t)}   {s} ")
_MACS = "02:00:00:00:00:02 > 02:00:00:00:00:01"
_UDP = "192.0.2.1.5004 > 192.0.2.2.5006: UDP, length"
FORMS = {
    "blanks": (plain, ""),
    **{name: (lambda packets, pack=pack: pack(plain(packets)), "") for name, pack in PACKINGS.items()},
    "a row of totals": (lines(lambda _, t, s: f"x,{seconds(t)},{s}", "name,time,size\n", "Total,1,9\n"), ""),
    "epoch": (lines(lambda _, t, s: f"{seconds(EPOCH + t)},{s}", "time,size\n"), ""),
    "epoch with trimmed zeros": (lines(lambda _, t, s: f"{seconds(EPOCH + t).rstrip('0')} {s}", "# t len\n"), ""),
    "epoch nanoseconds": (lines(lambda _, t, s: f"{EPOCH + t}\t{s}"), "--input-time-unit ns"),
    "seconds and their parts": (
        lines(lambda _, t, s: "{},{},{}".format(*divmod(EPOCH + t, 10**9), s), "ts_sec,ts_nsec,len\n"),
        "",
    ),
    "tshark": (
        lines(
            lambda k, t, s: f"{k}\t{seconds(EPOCH + t)}\t{'10.0.0.1' * (k % 2)}\t{s}",
            "frame.number\tframe.time_epoch\tip.src\tframe.len\n",
        ),
        "",
    ),
    "tshark dates": (stamped("%b %d, %Y %H:%M:%S.FRACTION UTC", "\t"), ""),
    "tshark dates and commas": (stamped("%b %d, %Y %H:%M:%S.FRACTION CEST", ",", "frame.time,frame.len\n"), ""),
    "a Windows zone": (stamped("%b %d, %Y %H:%M:%S.FRACTION W. Europe Standard Time", "\t"), ""),
    "wireshark": (
        lines(lambda k, t, s: f'"{k}","{seconds(t)}","a:b","{s}","x, 1"', '"No.","Time","Source","Length","Info"\n'),
        "",
    ),
    "day of the year": (stamped("%Y/%j %H:%M:%S.FRACTION", ","), ""),
    "times of day": (stamped("%H:%M:%S.FRACTION", ","), ""),
    "iso": (stamped("%Y-%m-%d %H:%M:%S.FRACTION", ",", "TIMESTAMP,bytes\n"), ""),
    "iso and blanks": (stamped("%Y-%m-%d %H:%M:%S.FRACTION", " "), ""),
    "iso basic": (stamped("%Y%m%dT%H%M%S.FRACTIONZ", ","), ""),
    "date and time apart": (stamped("%Y-%m-%d,%H:%M:%S.FRACTION", ",", "Date,Time,Bytes\n"), ""),
    "zones": (
        lines(lambda k, t, s: f"{dated(t + k % 2 * 3600 * 10**9, '%Y-%m-%dT%H:%M:%S.FRACTION')}+0{k % 2}:00,{s}"),
        "",
    ),
    "day first": (stamped("%d/%m/%Y %H:%M:%S.FRACTION", ";"), ""),
    "spreadsheet": (
        lambda packets: (
            lines(lambda _, t, s: f"{seconds(t).replace('.', ',')};{s}", "Run 7\n\nZeit;Größe\n")(packets)
            .decode()
            .encode("utf-16")
        ),
        "",
    ),
    "units in the header": (lines(lambda _, t, s: f"{8 * s},{t / 1000}", "size (bits),time (us)\n"), ""),
    "a row of units": (lines(lambda _, t, s: f"{t},{8 * s}", "time,size\nns,bit\n"), ""),
    "any amount as a unit": (
        lines(lambda _, t, s: f"{t / 100} {s / 512}"),
        "--input-time-unit 100ns --size-unit 512B",
    ),
    "gaps": (
        lambda packets: lines(lambda k, _, s: f"{gaps(packets)[k]} {8 * s}")(packets),
        "--gaps --input-time-unit ns --size-unit bit",
    ),
    "gaps after": (
        lambda packets: lines(lambda k, _, s: f"{gaps(packets)[k + 1]} {s}")(packets),
        "--gaps-after --input-time-unit ns",
    ),
    "named columns": (lines(lambda k, t, s: f"{s},{k},{seconds(t)}", "a,b,c\n"), "--time-column C --size-column 1"),
    "json lines": (lines(lambda k, t, s: f'{{"id": [{k}, 2], "ts": {seconds(EPOCH + t)}, "ip": {{"len": {s}}}}}'), ""),
    "json with comments": (lines(lambda _, t, s: f'{{"t_ns": {t}, "len": {s}}}', "# a\n```json\n", "```"), ""),
    "json array": (lambda packets: json.dumps([{"time_ns": t, "size": s} for t, s in packets], indent=2).encode(), ""),
    "json columns": (
        lambda packets: json.dumps({"time_ns": [t for t, _ in packets], "size": [s for _, s in packets]}).encode(),
        "",
    ),
    "tshark ek": (
        lines(
            lambda _, t, s: (
                '{"index": {"_type": "doc"}}\n'
                + json.dumps({"layers": {"frame_time_epoch": [seconds(EPOCH + t)], "frame_len": [str(s)]}})
            )
        ),
        "",
    ),
    "access log": (
        lines(lambda _, t, s: f'::1 - - [{dated(t, "%d/%b/%Y:%H:%M:%S.FRACTION +0000")}] "GET / HTTP/1.1" 200 {s}'),
        "",
    ),
    "an access log with more fields": (
        lines(
            lambda k, t, s: (
                f'::1 - - [{dated(t, "%d/%b/%Y:%H:%M:%S.FRACTION -0330")}] "GET /{k} HTTP/2" 200 - "-" "a b" 7 n="{s}"'
            )
        ),
        "--size-column n --where method=GET --size-unit B",
    ),
    "twelve hours": (stamped("%m/%d/%Y %I:%M:%S.FRACTION %p", ","), "--date-order mdy"),
    "syslog": (stamped("%b %d %H:%M:%S.FRACTION", " "), ""),
    "json with dates": (
        lines(lambda k, t, s: json.dumps({"at": dated(t, "%Y-%m-%dT%H:%M:%S.FRACTIONZ"), "a.b": {"c": "x", "len": s}})),
        "--where a.b.c=x",
    ),
    "tcpdump": (lines(lambda _, t, s: f"{dated(t, '%H:%M:%S.FRACTION')} IP {_UDP} {s}"), ""),
    "tcpdump -e -tt -x": (
        lines(
            lambda _, t, s: f"{seconds(EPOCH + t)} {_MACS}, ethertype IPv4 (0x0800), length {s}: {_UDP} 7\n\t0x00: 45"
        ),
        "",
    ),
    "candump": (lines(lambda _, t, s: f"({seconds(EPOCH + t)}) can0 1A0##1{'5a' * s}"), ""),
    "xlsx": (lambda packets: xlsx(Notes=[["Run 7"]], Data=[["time (ns)", "size"], *packets]), ""),
    "ods": (lambda packets: ods([["time (ns)", "size"], *packets]), ""),
    "pcap": (pcap, ""),
    "pcap, big-endian, gzipped": (lambda packets: gzip.compress(pcap(packets, ">")), ""),
    "pcapng": (pcapng, ""),
    "pcapng, big-endian": (lambda packets: pcapng(packets, ">"), ""),
}
"""Each form's writer, and the options with which it is read."""
