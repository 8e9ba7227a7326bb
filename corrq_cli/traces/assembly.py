"""From a reader's records to a trace. Units, gaps and counts are applied here, once, whatever the format."""

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Note, Notes
from corrq_cli.core.options import Option
from corrq_cli.core.wording import counted
from corrq_cli.numerics.special import Array
from corrq_cli.traces import sense
from corrq_cli.traces.account import Account
from corrq_cli.traces.file_units import FileUnits
from corrq_cli.traces.reading import (
    BILLION,
    EXACT_DIGITS,
    LONG_TIME,
    Clock,
    FileUnit,
    Packets,
    Reading,
    Records,
    Timing,
)
from corrq_cli.traces.totals import slotted
from corrq_cli.traces.trace import BLOCK, Trace

USUAL_DECIMALS = (9, 12)
FEW_ROWS = 10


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
    return np.append(0.0, summed[1:]), packets.take(kept)


class _Assembly:
    def __init__(self, name: str, records: Records, reading: Reading, notes: Notes) -> None:
        self._name, self._records, self._reading, self._notes = name, records, reading, notes
        self._packets = records.packets
        self._units = FileUnits(name, records, reading, notes)
        self._start: float | None = None
        """The first time, in seconds."""

    def _go_back_to_starts(self) -> None:
        """From each request's end by its service, in such a way that the two parts of a time still sort."""
        packets, units = self._packets, self._units
        packets.fine[:] -= packets.sizes * float(units.size.worth / units.time.worth)
        step = BILLION if np.abs(packets.coarse).max() >= 10**EXACT_DIGITS else 1
        carried = np.floor(packets.fine / step) * step
        packets.coarse[:] += carried
        packets.fine[:] -= carried

    def _sorted_gaps(self, unit: FileUnit) -> Array:
        """Puts the packets in order of time, and returns the gap before each, in seconds."""
        packets, count = self._packets, len(self._packets.sizes)
        if Option.INPUT_TIME_UNIT in self._units.assumed:
            sense.check_size_of_times(self._name, packets, self._notes)
        if self._reading.times_are_ends:
            worths = float(unit.worth), float(self._units.size.worth)
            sense.check_resolution_of_ends(self._name, packets, *worths, self._notes)
            self._go_back_to_starts()
        order = sense.Order(self._records.clock, float(unit.worth))
        for block in _in_blocks(count):
            order.add(block.start, _steps(packets, block))
        # Requests that are logged as they end do not start in order.
        if not self._reading.end_column:
            order.report(self._name, count, self._notes)
        if order.early:
            places = np.lexsort((packets.fine, packets.coarse))
            for column in packets:
                if column is not None:
                    column[:] = column[places]
        self._start = float(packets.coarse[0] + packets.fine[0]) * float(unit.worth)
        # The gaps take the place of the fine parts, from the end back.
        for block in reversed(_in_blocks(count)):
            steps = _as_written(_steps(packets, block), np.abs(packets.coarse[block][[0, -1]]).max())
            packets.fine[block][1:] = np.maximum(steps, 0) * float(unit.worth)
        packets.fine[0] = 0
        return packets.fine

    def _given_gaps(self, unit: FileUnit) -> Array:
        if self._records.clock in (Clock.LOCAL_DATES, Clock.ZONED_DATES) and self._records.time:
            raise InputError(f"{Option.GAPS}: {self._records.time.title} holds dates, not inter-arrival times")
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
            raise InputError(
                f"{Option.FRAME_OVERHEAD} takes more than their whole size off {short:,} rows of {self._name}"
            )

    def _check_service_unit(self, trace: Trace) -> None:
        # In a few rows of bare numbers, one unit holds for all, whatever it is.
        is_a_sketch = len(trace.sizes) < FEW_ROWS and self._records.clock is Clock.NUMBERS
        if self._units.service_is_assumed and self._records.size and not is_a_sketch:
            sense.check_assumed_service_unit(self._name, self._records.size.title, trace, self._units.size)

    def trace(self) -> Trace:
        reading, packets, name = self._reading, self._packets, self._name
        time_unit, size_unit = self._units.time, self._units.size
        if reading.sizes_are_services and reading.timing is Timing.ARRIVALS and not reading.end_column:
            sense.check_services_are_not_ends(name, self._records, time_unit, size_unit, self._notes)
        gaps = None
        if self._records.time:
            gaps = self._sorted_gaps(time_unit) if reading.timing is Timing.ARRIVALS else self._given_gaps(time_unit)
        if gaps is not None and reading.where and reading.timing is not Timing.ARRIVALS:
            gaps, packets = _picked(gaps, packets)
        if (
            self._records.size
            and not self._records.size.unit
            and not (reading.cumulative or reading.sizes_are_services)
        ):
            sense.check_sizes_are_not_readings(name, packets.sizes, reading.counts, self._notes)
        if reading.counts or gaps is None:
            trace = slotted(name, packets, gaps, reading, time_unit, size_unit.is_rate, self._notes)
            self._units.check_rates(trace.slot or 1)
        else:
            trace = Trace(gaps, packets.sizes)
            if not trace.duration > 0:
                raise InputError(
                    f"all the packets of {name} have the same time, so it has no load; check {Option.TIME_COLUMN}"
                )
            sense.check_gaps(name, gaps, Option.INPUT_TIME_UNIT in self._units.assumed, self._notes)
        if reading.packet_size and not reading.counts:
            trace.sizes[:] = reading.packet_size
        else:
            trace.sizes[:] *= float(size_unit.worth) * (trace.slot if trace.slot and size_unit.is_rate else 1)
        self._check_service_unit(trace)
        self._add_overhead(trace)
        if not trace.sizes.any():
            raise InputError(
                f"all the sizes in {name} are 0; check {Option.SIZE_COLUMN}, or give one with {Option.PACKET_SIZE}"
            )
        if self._records.sorter and packets.classes is not None:
            trace = trace._replace(groups=self._records.sorter.groups(packets.classes, self._notes))
        slot_assumed = [Option.SLOT] if trace.slot and not (reading.slot or self._records.time) else []
        return trace._replace(
            assumed_units=(*slot_assumed, *self._units.assumed), has_services=reading.sizes_are_services
        )

    def account(self, trace: Trace, count: int) -> Account:
        return Account(self._name, self._records, self._reading, self._units, trace, count, self._start)


def assemble(name: str, records: Records, reading: Reading, notes: Notes) -> tuple[Trace, Account]:
    """The trace, and what can be told of how it was read. The first of the notes sums that up."""
    if len(records.packets.sizes) < 2:
        raise InputError(f"{name} has {counted(len(records.packets.sizes), 'packet')}; a trace needs 2 or more")
    assembly, count = _Assembly(name, records, reading, notes), int(np.count_nonzero(records.packets.sizes >= 0))
    trace = assembly.trace()
    account = assembly.account(trace, count)
    notes.insert(0, Note(account.summary(), is_warning=False))
    return trace, account
