"""From a file and the user's options to a trace."""

from typing import NamedTuple

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, Note, Notes
from corrq_cli.core.units import Kind, TimeUnit, time_unit
from corrq_cli.inputs.quantities import quantity
from corrq_cli.inputs.text import Source
from corrq_cli.traces.captures import is_capture, read_capture
from corrq_cli.traces.layout import Choice, find_layout
from corrq_cli.traces.tables import TraceTable
from corrq_cli.traces.trace import Trace


class Reading(NamedTuple):
    """What the user said about a trace."""

    time_column: str | None
    size_column: str | None
    input_time_unit: str | None
    size_unit: str | None
    packet_size: str | None
    gaps: bool
    counts: bool
    slot: str | None
    date_order: str | None


def _positive(text: str, option: str, kind: Kind, unit: TimeUnit | None = None) -> float:
    try:
        if (value := quantity(text, kind, unit)) <= 0:
            raise InputError("it must be above 0")
    except InputError as error:
        raise InputError(f"{option}: {error}") from error
    return float(value)


def _header_unit(name: str) -> TimeUnit | None:
    try:
        return time_unit(name)
    except InputError:
        return None


def _from_text(source: Source, reading: Reading, hints: FileHints, notes: Notes) -> Trace:
    counts, gaps = reading.counts, reading.gaps
    choice = Choice(reading.time_column, reading.size_column, not counts, not reading.packet_size or counts, gaps)
    layout = find_layout(source, hints, choice)
    named = time_unit(reading.input_time_unit) if reading.input_time_unit else _header_unit(layout.unit(layout.time))
    unit = named or TimeUnit("s")
    bits = reading.size_unit == "bit" if reading.size_unit else layout.unit(layout.size).startswith("bit")
    table = TraceTable(source, layout, hints.decimal, reading.date_order, gaps)
    if table.dated and gaps:
        raise InputError(f"--gaps: {layout.title(layout.time or 0)} holds dates, not inter-arrival times")
    collector, taken = table.read(), []
    if layout.time is not None:
        kind = "dates" if table.dated else f"{'gaps' if gaps else 'times'} in {unit}"
        taken.append(f"{kind} from {layout.title(layout.time)}")
    if layout.size is not None:
        measure = "packets" if reading.packet_size else "bits" if bits else "bytes"
        taken.append(f"{'totals per slot' if counts else 'sizes'} in {measure} from {layout.title(layout.size)}")
    notes.insert(0, Note(f"read {collector.count:,} rows of {source.name}: {', '.join(taken)}", False))
    if counts:
        slot = _positive(reading.slot, "--slot", Kind.TIME, unit) * unit.seconds if reading.slot else unit.seconds
        trace = Trace(np.zeros(0), collector.columns()[2], slot)
    elif gaps:
        coarse, fine, sizes = collector.columns()
        # The first packet's gap lies before the trace begins.
        coarse[0] = fine[0] = 0
        trace = Trace((coarse + fine) * unit.seconds, sizes)
    else:
        first = layout.sample[0][1][layout.time or 0].partition(".")[0]
        if not named and first.isdecimal() and len(first) >= 13:
            likely = {13: "ms", 16: "us", 19: "ns"}.get(len(first), "ns")
            raise InputError(
                f"{source.name}: times like {first} are too large for seconds; add --input-time-unit {likely}"
            )
        trace = collector.trace(notes, 1.0 if table.dated else unit.seconds)
    if bits and not reading.packet_size:
        trace.sizes[:] /= 8
    return trace


def read_trace(source: Source, reading: Reading, hints: FileHints, notes: Notes) -> Trace:
    """Read the FILE of `trace` or `fit`, and add what the user should know to the notes."""
    if reading.counts and (reading.gaps or reading.time_column):
        raise InputError("--counts reads one total per slot and no times; give the slot's length with --slot")
    if reading.slot and not reading.counts:
        raise InputError("--slot is the length of a slot of --counts; add --counts")
    if reading.packet_size and reading.size_column and not reading.counts:
        raise InputError("give --packet-size or --size-column, not both")
    with source.content() as stream:
        magic = stream.read(4)
    if is_capture(magic):
        if used := [name for name, value in reading._asdict().items() if value and name != "packet_size"]:
            raise InputError(
                f"{source.name} is a capture, which names its own times and sizes; leave out "
                f"--{used[0].replace('_', '-')}"
            )
        with source.content() as stream:
            collector = read_capture(stream, magic, source.name, notes)
        notes.insert(
            0, Note(f"read {collector.count:,} packets of {source.name}: capture times, and lengths on the wire", False)
        )
        trace = collector.trace(notes)
    else:
        trace = _from_text(source, reading, hints, notes)
    if reading.packet_size:
        bare_bits = reading.size_unit == "bit" and reading.packet_size[-1].isdigit()
        size = _positive(reading.packet_size, "--packet-size", Kind.SIZE) / (8 if bare_bits else 1)
        trace.sizes[:] = trace.sizes * size if trace.slot else size
    if not trace.duration > 0:
        raise InputError(f"all the packets of {source.name} have the same time, so it has no load; check --time-column")
    if not trace.sizes.any():
        raise InputError(f"all the sizes in {source.name} are 0; check --size-column")
    return trace
