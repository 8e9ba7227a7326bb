"""From a reader's records to a trace. Units, gaps and counts are applied here, once, whatever the format."""

from fractions import Fraction

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Note, Notes
from corrq_cli.core.units import BITS_PER_BYTE
from corrq_cli.core.wording import counted, quoted
from corrq_cli.inputs.headers import HeaderUnit, unit_in
from corrq_cli.numerics.special import Array
from corrq_cli.traces import sense
from corrq_cli.traces.reading import LONG_TIME, Clock, FileUnit, Origin, Packets, Reading, Records, Timing
from corrq_cli.traces.totals import slotted
from corrq_cli.traces.trace import BLOCK, Trace

SECONDS, BYTES = FileUnit("s", Fraction(1)), FileUnit("bytes", Fraction(1))
USUAL_DECIMALS = (9, 12)


def _steps(packets: Packets, block: slice) -> Array:
    return np.asarray(np.diff(packets.coarse[block]) + np.diff(packets.fine[block]))


def _as_written(steps: Array, latest: float) -> Array:
    """Without the rounding of binary times, if all the steps show that the file has no more than so many decimals.

    A packet that comes just as the one before it leaves would otherwise wait for that rounding.
    """
    rounding = 2 * np.spacing(min(max(abs(latest), 1.0), LONG_TIME))
    for decimals in USUAL_DECIMALS:
        rounded = np.round(steps, decimals)
        if np.abs(steps - rounded).max() <= rounding < 0.1 * 10.0**-decimals:
            return rounded
    return steps


def _in_blocks(count: int) -> list[slice]:
    """Blocks that overlap by one, so that no array as long as the trace is made."""
    return [slice(start, start + BLOCK + 1) for start in range(0, count - 1, BLOCK)]


def _picked(gaps: Array, packets: Packets) -> tuple[Array, Packets]:
    """Without the packets that --where leaves out. Their gaps go to the next one that stays."""
    kept = np.flatnonzero(~np.isnan(packets.sizes))
    summed = np.add.reduceat(gaps[: kept[-1] + 1], np.append(0, kept[:-1] + 1))
    return np.append(0.0, summed[1:]), Packets(packets.coarse[kept], packets.fine[kept], packets.sizes[kept])


class _Assembly:
    def __init__(self, name: str, records: Records, reading: Reading, notes: Notes) -> None:
        self._name, self._records, self._reading, self._notes = name, records, reading, notes
        self._packets = records.packets
        self._assumed: list[str] = []
        """The options that would name the units which nothing in the file does."""
        self._sizes_are_rates = False

    def _overruled(self, origin: Origin, stated: Fraction | None, given: FileUnit, option: str) -> FileUnit:
        if stated is not None and stated != given.worth:
            self._notes.warn(f"{self._name}: {option} {given.text} overrules the unit in the header of {origin.title}")
        return given

    def _stated_time(self, origin: Origin, stated: HeaderUnit, option: str) -> FileUnit:
        if stated.seconds is None:
            raise InputError(
                f"{self._name}: {origin.title} is in {quoted(stated.text)}, which is no unit of time that corrq knows; "
                f"say what one is worth with {option}, such as 100ns"
            )
        return FileUnit(stated.text, stated.seconds)

    def _time_unit(self) -> FileUnit:
        origin, given = self._records.time, self._reading.time_unit
        if origin is None:
            return given or SECONDS
        if self._records.clock is not Clock.NUMBERS:
            return SECONDS
        stated = unit_in(origin.header)
        if given:
            return self._overruled(origin, stated and stated.seconds, given, "--input-time-unit")
        if stated is None:
            self._assumed.append("--input-time-unit")
            return SECONDS
        return self._stated_time(origin, stated, "--input-time-unit")

    def _service_unit(self, origin: Origin) -> FileUnit:
        stated, given = unit_in(origin.header), self._reading.size_unit
        if origin.has_unit:
            return SECONDS
        if given:
            return self._overruled(origin, stated and stated.seconds, given, "--service-unit")
        if stated is None:
            self._notes.warn(
                f"{self._name}: {origin.title} names no unit, and is read in "
                f"{(self._reading.time_unit or SECONDS).text}; --service-unit names another"
            )
            return self._reading.time_unit or SECONDS
        return self._stated_time(origin, stated, "--service-unit")

    def _size_unit(self) -> FileUnit:
        origin, reading = self._records.size, self._reading
        if origin and reading.sizes_are_services:
            return self._service_unit(origin)
        if origin is None or origin.has_unit:
            return BYTES
        stated = unit_in(origin.header)
        if stated and stated.seconds and not (reading.sizes_are_relative or reading.counts):
            raise InputError(f"{self._name}: {origin.title} holds times, not sizes; name it with --service-column")
        if reading.packet_size:
            if stated and stated.bytes:
                self._notes.warn(
                    f"{self._name}: {origin.title} is read as packets of --packet-size, despite its header"
                )
            self._sizes_are_rates = bool(stated and stated.text.lower().endswith(("pps", "/s")))
            return FileUnit("packets", Fraction(reading.packet_size))
        self._sizes_are_rates = bool(stated and stated.bits_a_second and reading.counts and not reading.cumulative)
        if reading.size_unit:
            return self._overruled(origin, stated and stated.bytes, reading.size_unit, "--size-unit")
        if stated is None:
            self._assumed.append("--size-unit")
            return BYTES
        if stated.bytes:
            return FileUnit(stated.text, stated.bytes)
        if stated.bits_a_second and self._sizes_are_rates:
            return FileUnit(stated.text, stated.bits_a_second / BITS_PER_BYTE)
        problem = f"{self._name}: {origin.title} is in {quoted(stated.text)}, which is no unit of size that corrq knows"
        if stated.bits_a_second:
            raise InputError(
                f"{self._name}: {origin.title} holds rates, not sizes; if there is one a slot, add --counts"
            )
        if not reading.sizes_are_relative:
            raise InputError(f"{problem}; say what one is worth with --size-unit, such as 512B, kB or kbit")
        self._notes.warn(f"{problem}; link_rate takes one for a byte, and the delays do not depend on it")
        return BYTES

    def _tell_what_was_read(self, time_unit: FileUnit, size_unit: FileUnit) -> None:
        records, reading, taken = self._records, self._reading, []
        if records.time:
            numbers = f"{'times' if reading.timing is Timing.ARRIVALS else 'gaps'} in {time_unit.text}"
            kind = {Clock.NUMBERS: numbers, Clock.SECONDS: "times", Clock.TIMES_OF_DAY: "times of day"}
            taken.append(f"{kind.get(records.clock, 'dates')} from {records.time.title}")
        if records.size:
            kind_of_size = (
                "counter readings"
                if reading.cumulative
                else "totals per slot"
                if reading.counts
                else "services"
                if reading.sizes_are_services
                else "sizes"
            )
            taken.append(
                f"{'rates' if self._sizes_are_rates else kind_of_size} in {size_unit.text} from {records.size.title}"
            )
        text = f"read {np.count_nonzero(self._packets.sizes >= 0):,} {records.unit} of {self._name}: {', '.join(taken)}"
        if skipped := [counted(count, reason) for reason, count in records.skipped.items() if count]:
            text += f"; skipped {', '.join(skipped)}"
        self._notes.insert(0, Note(text, is_warning=False))

    def _sorted_gaps(self, unit: FileUnit) -> Array:
        """Puts the packets in order of time, and returns the gap before each, in seconds."""
        packets, count = self._packets, len(self._packets.sizes)
        if "--input-time-unit" in self._assumed:
            sense.check_size_of_times(self._name, packets, self._notes)
        order = sense.Order(self._records.clock, float(unit.worth))
        for block in _in_blocks(count):
            order.add(block.start, _steps(packets, block))
        order.report(self._name, count, self._notes)
        if order.early:
            places = np.lexsort((packets.fine, packets.coarse))
            for column in packets:
                if column is not None:
                    column[:] = column[places]
        # The gaps take the place of the fine parts, from the end back.
        for block in reversed(_in_blocks(count)):
            steps = _as_written(_steps(packets, block), np.abs(packets.coarse[block][[0, -1]]).max())
            packets.fine[block][1:] = np.maximum(steps, 0) * float(unit.worth)
        packets.fine[0] = 0
        return packets.fine

    def _given_gaps(self, unit: FileUnit) -> Array:
        if self._records.clock in (Clock.LOCAL_DATES, Clock.ZONED_DATES) and self._records.time:
            raise InputError(f"--gaps: {self._records.time.title} holds dates, not inter-arrival times")
        gaps: Array = (self._packets.coarse + self._packets.fine) * float(unit.worth)
        sense.check_gaps_are_not_times(self._name, gaps, self._notes)
        # One of the gaps lies outside the trace: before its first packet, or after its last.
        if self._reading.timing is Timing.GAPS_AFTER:
            gaps[1:] = gaps[:-1]
        gaps[0] = 0
        return gaps

    def _add_overhead(self, trace: Trace) -> None:
        reading = self._reading
        if reading.counts and reading.packet_size:
            trace.sizes[:] *= 1 + reading.frame_overhead / reading.packet_size
        elif reading.frame_overhead:
            trace.sizes[:] += reading.frame_overhead
        if reading.frame_overhead < 0 and (short := int(np.count_nonzero(trace.sizes < 0))):
            raise InputError(f"--frame-overhead takes more than their whole size off {short:,} rows of {self._name}")

    def trace(self) -> Trace:
        reading, packets, name = self._reading, self._packets, self._name
        if len(packets.sizes) < 2:
            raise InputError(f"{name} has {counted(len(packets.sizes), 'packet')}; a trace needs 2 or more")
        time_unit, size_unit = self._time_unit(), self._size_unit()
        self._tell_what_was_read(time_unit, size_unit)
        gaps = None
        if self._records.time:
            gaps = self._sorted_gaps(time_unit) if reading.timing is Timing.ARRIVALS else self._given_gaps(time_unit)
        if gaps is not None and reading.where and reading.timing is not Timing.ARRIVALS:
            gaps, packets = _picked(gaps, packets)
        if self._records.size and not self._records.size.has_unit and not reading.cumulative:
            sense.check_sizes_are_not_readings(name, packets.sizes, reading.counts, self._notes)
        if reading.counts or gaps is None:
            trace = slotted(name, packets, gaps, reading, time_unit, self._notes)
        else:
            trace = Trace(gaps, packets.sizes)
            if not trace.duration > 0:
                raise InputError(
                    f"all the packets of {name} have the same time, so it has no load; check --time-column"
                )
            sense.check_gaps(name, gaps, "--input-time-unit" in self._assumed, self._notes)
        if reading.packet_size and not reading.counts:
            trace.sizes[:] = reading.packet_size
        else:
            trace.sizes[:] *= float(size_unit.worth) * (trace.slot if trace.slot and self._sizes_are_rates else 1)
        self._add_overhead(trace)
        if not trace.sizes.any():
            raise InputError(f"all the sizes in {name} are 0; check --size-column, or give one with --packet-size")
        slot_assumed = ["--slot"] if trace.slot and not (reading.slot or self._records.time) else []
        return trace._replace(assumed_units=(*slot_assumed, *self._assumed), has_services=reading.sizes_are_services)


def assemble(name: str, records: Records, reading: Reading, notes: Notes) -> Trace:
    return _Assembly(name, records, reading, notes).trace()
