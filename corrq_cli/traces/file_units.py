"""The units of a file's times and sizes: from an option, from the format or the cells, from a header, or assumed."""

from fractions import Fraction

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import Notes
from corrq_cli.core.options import Option
from corrq_cli.core.units import BITS_PER_BYTE, Kind, spoken
from corrq_cli.core.wording import plain, quoted
from corrq_cli.inputs.headers import HeaderUnit, unit_in
from corrq_cli.traces import sense
from corrq_cli.traces.intervals.headings import without_its_period
from corrq_cli.traces.intervals.samples import which_rate
from corrq_cli.traces.reading import Clock, FileUnit, Origin, Reading, Records, Timing

SECONDS, BYTES = FileUnit("s", Fraction(1)), FileUnit("bytes", Fraction(1))
BYTES_A_SECOND = FileUnit("B/s", Fraction(1), is_rate=True)


class FileUnits:
    def __init__(self, name: str, records: Records, reading: Reading, notes: Notes) -> None:
        self._name, self._records, self._reading, self._notes = name, records, reading, notes
        self.assumed: list[Option] = []
        """The options that would name the units which nothing in the file does."""
        self.service_is_assumed = False
        self.time = self._time_unit()
        self._period = (
            (reading.per or (records.size and records.size.period))
            if reading.counts and not reading.cumulative
            else None
        )
        self.size = self._for_its_period(self._size_unit())

    def _overruled(self, origin: Origin, stated: Fraction | None, given: FileUnit, option: Option) -> FileUnit:
        if stated is not None and stated != given.worth:
            self._notes.warn(f"{self._name}: {option} {given.text} overrules the unit in the header of {origin.title}")
        return given

    def _stated_time(self, origin: Origin, stated: HeaderUnit, option: Option) -> FileUnit:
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
            return self._overruled(origin, stated and stated.seconds, given, Option.INPUT_TIME_UNIT)
        if stated is None:
            self.assumed.append(Option.INPUT_TIME_UNIT)
            return SECONDS
        are_times = self._reading.timing is Timing.ARRIVALS
        typical = sense.typical_time(self._records.packets) if are_times else 0.0
        # nginx's $msec is in seconds, with milliseconds after the point.
        if plain(origin.header).lstrip("$") == "msec" and sense.is_recent(typical):
            return SECONDS
        unit = self._stated_time(origin, stated, Option.INPUT_TIME_UNIT)
        sense.check_stated_unit(self._name, origin.title, typical, unit, self._notes)
        return unit

    def _between_two_times(self, end: Origin) -> FileUnit:
        stated = None if self._reading.time_unit or self._records.clock is not Clock.NUMBERS else unit_in(end.header)
        if stated and stated.seconds != self.time.worth and plain(end.header).lstrip("$") != "msec":
            raise InputError(
                f"{self._name}: the starts are in {self.time.text} and the ends in {stated.text}; if one unit holds "
                f"for both, give it with {Option.INPUT_TIME_UNIT}"
            )
        return self.time

    def _service_unit(self, origin: Origin) -> FileUnit:
        stated, given = unit_in(origin.header), self._reading.size_unit
        if not self._reading.size_column:
            return self._between_two_times(origin)
        if origin.unit:
            return SECONDS
        if given:
            return self._overruled(origin, stated and stated.seconds, given, Option.SERVICE_UNIT)
        if stated is None:
            self.service_is_assumed = True
            self._notes.warn(
                f"{self._name}: {origin.title} names no unit, and is read in "
                f"{(self._reading.time_unit or SECONDS).text}; {Option.SERVICE_UNIT} names another"
            )
            return self._reading.time_unit or SECONDS
        return self._stated_time(origin, stated, Option.SERVICE_UNIT)

    def _as_rates(self, origin: Origin, unit: FileUnit) -> FileUnit:
        if unit.is_rate and (self._reading.cumulative or not self._reading.counts):
            cure = (
                f"leave out {Option.CUMULATIVE}"
                if self._reading.cumulative
                else f"if there is one a slot, add {Option.COUNTS}"
            )
            raise InputError(f"{self._name}: {origin.title} holds rates, not sizes; {cure}")
        return unit

    def _for_its_period(self, unit: FileUnit) -> FileUnit:
        """The unit as that of a rate, if an option or the header says for how long each value is."""
        if not self._period or (unit.is_rate and not self._reading.per):
            return unit
        return FileUnit(f"{unit.text} per {spoken(self._period, Kind.TIME)}", unit.worth / Fraction(self._period), True)

    def check_rates(self, slot: float) -> None:
        """Ask for how long a bare `rate` is, unless its slots leave no doubt. At a given load it is all one."""
        origin = self._records.size
        if origin and origin.may_be_rates and not (self.size.is_rate or self._reading.cumulative or slot in (1, 3600)):
            if not self._reading.sizes_are_relative:
                raise InputError(which_rate(self._name, origin.title, slot))
            self._notes.warn(which_rate(self._name, origin.title, slot))

    def _size_unit(self) -> FileUnit:
        origin, reading = self._records.size, self._reading
        if origin and reading.sizes_are_services:
            return self._service_unit(origin)
        if origin is None or origin.unit is Kind.SIZE:
            return BYTES
        if origin.unit is Kind.LINK_RATE:
            return self._as_rates(origin, BYTES_A_SECOND)
        stated = unit_in(origin.header)
        if self._period and not (stated and stated.bits_a_second):
            stated = unit_in(without_its_period(origin.header))
        if origin.unit or (stated and stated.seconds and not (reading.sizes_are_relative or reading.counts)):
            raise InputError(
                f"{self._name}: {origin.title} holds times, not sizes; name it with {Option.SERVICE_COLUMN}"
            )
        if reading.packet_size:
            if stated and stated.bytes:
                self._notes.warn(
                    f"{self._name}: {origin.title} is read as packets of {Option.PACKET_SIZE}, despite its header"
                )
            are_rates = bool(stated and stated.text.lower().endswith(("pps", "/s")))
            return FileUnit("packets", Fraction(reading.packet_size), are_rates)
        are_rates = bool(stated and stated.bits_a_second and reading.counts and not reading.cumulative)
        if given := reading.size_unit:
            self._overruled(origin, stated and stated.bytes, given, Option.SIZE_UNIT)
            return self._as_rates(origin, given._replace(is_rate=given.is_rate or are_rates))
        if stated is None:
            self.assumed.append(Option.SIZE_UNIT)
            return BYTES
        if stated.bytes:
            return FileUnit(stated.text, stated.bytes)
        if stated.bits_a_second:
            return self._as_rates(origin, FileUnit(stated.text, stated.bits_a_second / BITS_PER_BYTE, is_rate=True))
        problem = f"{self._name}: {origin.title} is in {quoted(stated.text)}, which is no unit of size that corrq knows"
        if not reading.sizes_are_relative:
            raise InputError(f"{problem}; say what one is worth with {Option.SIZE_UNIT}, such as 512B, kB or kbit")
        self._notes.warn(f"{problem}; link_rate takes one for a byte, and the delays do not depend on it")
        return BYTES
