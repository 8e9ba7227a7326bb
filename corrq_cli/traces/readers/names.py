"""What a column's header says that it holds."""

import re
from enum import Enum, auto

from corrq_cli.core.wording import plain
from corrq_cli.inputs.headers import unit_in, without_brackets, word_set, words
from corrq_cli.traces.intervals.headings import as_arrivals, period_of


class Meaning(Enum):
    CLOCK = auto()
    LIKE_A_CLOCK = auto()
    """The name has to do with time, and the values must confirm it."""
    END = auto()
    """The same, and it suggests when something ended."""
    GAP = auto()
    GAP_AFTER = auto()
    DURATION = auto()
    SIZE = auto()
    LIKE_A_SIZE = auto()
    OTHER = auto()
    """Surely no time and no size."""
    UNKNOWN = auto()

    @property
    def is_length_of_time(self) -> bool:
        return self in (Meaning.GAP, Meaning.GAP_AFTER, Meaning.DURATION)


_WIRESHARK = r"(?:.*frame[._])?frame[._]|_?ws\.col\.(?:cls|abs|rel|utc)?"
_CLOCK = re.compile(
    rf"(?:{_WIRESHARK}|@|abs|absolute|rel|relative|arrival|unix|epoch|utc|packet|pkt|frame){{0,3}}(?:date)?"
    r"(?:t|ts|time|timestamp|date|seconds|sec|epoch|arrival)s?(?:epoch|relative|utc)?"
)
_SIZE = re.compile(rf"(?:{_WIRESHARK}|packet|pkt|frame|wire){{0,3}}(?:len|length|size|bytes|bits|octets)")
_TIME_WORDS = word_set(
    "time times timestamp stamp ts date datetime epoch arrival arrived start started created when clock elapsed "
    "zeit uhrzeit zeitstempel datum temps heure tiempo hora tempo tijd время 时间 時刻"
)
_DATE_WORDS = word_set("date day datum jour fecha дата 日期 日付 yymmdd ddmmyy mmddyy")
_START_WORDS = word_set("start started begin began arrival arrived")
_END_WORDS = word_set(
    "end ended finish finished stop stopped complete completed completion left departure departed done"
)
_GAP_WORDS = word_set("gap gaps delta interarrival inter iat ipg ifg dt diff previous prev next")
_DURATION_WORDS = word_set("duration dur latency delay rtt jitter runtime timeout ttl")
_DURATION_TIMES = word_set(
    "response service processing wait waiting talk hold handle idle taken execution exec run cpu"
)
_SIZE_WORDS = word_set("size sizes len length bytes octets bits größe groesse länge taille tamaño размер 大小 サイズ")
_SIZES_OF_OTHER_THINGS = word_set("window win buffer queue header hdr mtu mss cap captured batch")
_OTHER_WORDS = word_set(
    "no nr id index idx seq sequence port sport dport srcport dstport status code flag flags proto protocol type pid "
    "tid year month version vlan stream offset lba priority src dst source destination"
)
_COUNTERS = re.compile(rf"(?:{_WIRESHARK}|packet|pkt|frame|row|line)?(?:no\.?|number|num|slot|#)|unnamed:\d+")


def _by_words(found: frozenset[str], has_time_unit: bool, has_size_unit: bool) -> Meaning:
    timed = has_time_unit or bool(found & _TIME_WORDS)
    if has_size_unit or found & _SIZE_WORDS:
        return Meaning.UNKNOWN if found & _SIZES_OF_OTHER_THINGS else Meaning.LIKE_A_SIZE
    if found & (_GAP_WORDS if timed else _GAP_WORDS - {"inter", "diff", "previous", "prev", "next"}) or (
        {"inter", "arrival"} <= found or {"since", "last"} <= found
    ):
        return Meaning.GAP_AFTER if found & {"next", "after"} else Meaning.GAP
    if found & _DURATION_WORDS or (timed and found & _DURATION_TIMES):
        return Meaning.DURATION
    if found & _END_WORDS and not found & {"front", "back"} and not found & _OTHER_WORDS:
        return Meaning.END
    if timed:
        return Meaning.LIKE_A_CLOCK
    return Meaning.OTHER if found & _OTHER_WORDS else Meaning.UNKNOWN


def meaning_of(header: str) -> Meaning:
    name, unit = without_brackets(header[:200]), unit_in(header)
    bare = plain(name)
    if unit and bare != plain(unit.text):
        bare = re.sub(rf"(in|/)?{re.escape(plain(unit.text))}$", "", bare)
    if _COUNTERS.fullmatch(bare):
        return Meaning.OTHER
    if _CLOCK.fullmatch(bare):
        return Meaning.CLOCK
    if _SIZE.fullmatch(bare) and not (unit and unit.seconds):
        return Meaning.SIZE
    found = frozenset(words(name)) | frozenset(re.findall("delta|interarrival|timestamp", bare))
    # The unit of time in `packets_sec` is that of a rate.
    has_time_unit = bool(unit and unit.seconds) and not (as_arrivals(header) and period_of(header))
    return _by_words(found, has_time_unit, bool(unit and (unit.bytes or unit.bits_a_second)))


def is_wiresharks(header: str) -> bool:
    """Whether a header is one of Wireshark's fields of the whole frame, such as frame.len."""
    return bool(re.search(r"frame[._]", header.lower()))


def names_a_date(header: str) -> bool:
    return not _DATE_WORDS.isdisjoint(words(header))


def names_a_start(header: str) -> bool:
    return not _START_WORDS.isdisjoint(words(header))


def names_an_instant(header: str) -> bool:
    """Whether a header has a word for a point in time. `time` and `elapsed` serve for lengths of time as well."""
    return not (_TIME_WORDS - {"time", "times", "elapsed"}).isdisjoint(words(header))
