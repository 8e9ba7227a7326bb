"""From a file and the user's options to a trace."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from corrq_cli.errors import InputError
from corrq_cli.inputs.quantities import TimeUnit, quantity, time_unit
from corrq_cli.inputs.text import Source
from corrq_cli.inputs.words import flag
from corrq_cli.traces.captures import is_capture, read_capture
from corrq_cli.traces.layout import Choice, find_layout
from corrq_cli.traces.tables import Table
from corrq_cli.traces.trace import Trace

_FOR_TEXT = ("time_column", "size_column", "input_time_unit", "size_unit", "gaps", "counts", "date_order")


def _positive(options: Mapping[str, Any], name: str, kind: str, unit: TimeUnit | None = None) -> float:
    try:
        if (value := quantity(options[name], kind, unit)) <= 0:
            raise InputError("it must be above 0")
    except InputError as error:
        raise InputError(f"{flag(name)}: {error}") from error
    return float(value)


def _header_unit(name: str) -> TimeUnit | None:
    try:
        return time_unit(name)
    except InputError:
        return None


def _from_text(source: Source, options: Mapping[str, Any], notes: list[str]) -> Trace:
    counts, gaps = options["counts"], options["gaps"]
    choice = Choice(
        options["time_column"], options["size_column"], not counts, not options["packet_size"] or counts, gaps
    )
    layout = find_layout(source, options["hints"], choice)
    named = (
        time_unit(options["input_time_unit"]) if options["input_time_unit"] else _header_unit(layout.unit(layout.time))
    )
    unit = named or TimeUnit("s")
    bits = options["size_unit"] == "bit" if options["size_unit"] else layout.unit(layout.size).startswith("bit")
    table = Table(source, layout, options["hints"].decimal, options["date_order"], gaps)
    if table.dated and gaps:
        raise InputError(f"--gaps: {layout.title(layout.time or 0)} holds dates, not inter-arrival times")
    collector, taken = table.read(), []
    if layout.time is not None:
        kind = "dates" if table.dated else f"{'gaps' if gaps else 'times'} in {unit}"
        taken.append(f"{kind} from {layout.title(layout.time)}")
    if layout.size is not None:
        measure = "packets" if options["packet_size"] else "bits" if bits else "bytes"
        taken.append(f"{'totals per slot' if counts else 'sizes'} in {measure} from {layout.title(layout.size)}")
    notes += [f"read {collector.count:,} rows of {source.name}: {', '.join(taken)}", *source.notes]
    if counts:
        slot = _positive(options, "slot", "time", unit) * unit.seconds if options["slot"] else unit.seconds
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
    if bits and not options["packet_size"]:
        trace.sizes[:] /= 8
    return trace


def read_trace(options: Mapping[str, Any], notes: list[str]) -> Trace:
    """Read the FILE of `trace` or `fit`, and add what the user should know to the notes."""
    if options["counts"] and (options["gaps"] or options["time_column"]):
        raise InputError("--counts reads one total per slot and no times; give the slot's length with --slot")
    if options["slot"] and not options["counts"]:
        raise InputError("--slot is the length of a slot of --counts; add --counts")
    if options["packet_size"] and options["size_column"] and not options["counts"]:
        raise InputError("give --packet-size or --size-column, not both")
    if options["file"] == options["from"] == "-":
        raise InputError("the trace and --from cannot both come from standard input")
    source = Source(options["file"], options["encoding"])
    with source.bytes() as stream:
        magic = stream.read(4)
    if is_capture(magic):
        if used := [name for name in _FOR_TEXT if options[name]]:
            raise InputError(
                f"{source.name} is a capture, which names its own times and sizes; leave out {flag(used[0])}"
            )
        with source.bytes() as stream:
            collector = read_capture(stream, magic, source.name, notes)
        notes.insert(0, f"read {collector.count:,} packets of {source.name}: capture times, and lengths on the wire")
        trace = collector.trace(notes)
    else:
        trace = _from_text(source, options, notes)
    if options["packet_size"]:
        bare_bits = options["size_unit"] == "bit" and options["packet_size"][-1].isdigit()
        size = _positive(options, "packet_size", "size") / (8 if bare_bits else 1)
        trace.sizes[:] = trace.sizes * size if trace.slot else size
    if not trace.duration > 0:
        raise InputError(f"all the packets of {source.name} have the same time, so it has no load; check --time-column")
    if not trace.sizes.any():
        raise InputError(f"all the sizes in {source.name} are 0; check --size-column")
    return trace
