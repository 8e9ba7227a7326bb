"""What a table says above its rows and below them."""

import re
from collections.abc import Sequence

from corrq_cli.core.columns import ABANDONED, CDF, SERVICE_LEVEL, STATUS, TAIL, Column, Role
from corrq_cli.core.errors import Status
from corrq_cli.core.interface import AT, METHOD, MIXED_METHOD, WARMUP, Method
from corrq_cli.core.units import Kind, Quantity
from corrq_cli.core.wording import counted, listed, printable
from corrq_cli.output.settings import Aimed
from corrq_cli.output.tables.cells import INTERVAL
from corrq_cli.output.tables.page import Page
from corrq_cli.output.tables.selection import Selection

_EXTREMES = {
    Kind.TIME: ("shortest", "longest"),
    Kind.SIZE: ("smallest", "largest"),
    Kind.WORK: ("smallest", "largest"),
    Kind.WHOLE: ("smallest", "largest"),
}
_BOUNDS = {(False, False): "at most", (False, True): "under", (True, False): "at least", (True, True): "over"}


def _spaced(name: str) -> str:
    """A name in words. A key, such as flows.main.rate, stays as it is."""
    return name if re.search(r"\.\D", name) else name.replace("_", " ")


def _at(page: Page) -> str:
    return "it" if page.solved == AT.column else page.constant(AT.column) or f"each row's {AT.name}"


def _served_within(page: Page) -> str:
    verb = "answered" if page.quantity is Quantity.WAIT else "done"
    return f"{verb} within {_at(page)}"


def _condition(page: Page, target: Aimed) -> str:
    """Such as "a p99 delay of at most 5 ms"."""
    column, amount = target.column, f"{_BOUNDS[target.is_lower_limit, target.is_strict]} {printable(target.value)}"
    if column == SERVICE_LEVEL:
        return f"{amount} {_served_within(page)}"
    if column in (TAIL, CDF) and page.quantity and page.quantity.kind is Kind.TIME:
        return f"{amount} of {page.quantity}s {'over' if column == TAIL else 'within'} {_at(page)}"
    if column == ABANDONED:
        return f"{amount} giving up"
    name = f"{page.owner(column)} {_spaced(page.name(column))}".strip()
    return f"{'an' if name[0] in 'aeio' else 'a'} {name}{' bound' * column.is_bound} of {amount}"


def headline(page: Page, selection: Selection | None) -> str:
    """What --solve looked for."""
    if not (solved := page.caption.solved) or not any(page.cells(solved.option)):
        return ""
    name = "limit" if solved.option == AT.column else _spaced(printable(solved.option.name))
    is_plural = solved.option.kind is Kind.WHOLE and name.endswith("s") and "." not in name
    least, most = ("fewest", "most") if is_plural else _EXTREMES.get(solved.option.kind, ("lowest", "highest"))
    subject = name if page.is_least is None else f"{least if page.is_least else most} {name}"
    is_constant = selection and solved.option in selection.constants
    answer = f" {page.constant(solved.option)} in every row." if is_constant else ""
    return f"The {subject} with {listed([_condition(page, target) for target in solved.targets])}:{answer}"


def _bindings(page: Page) -> str:
    if not page.caption.solved or len(page.caption.solved.targets) < 2 or not (bindings := page.findings.bindings):
        return ""
    (first, rows), *others = ((printable(column.name), rows) for column, rows in bindings.most_common())
    if not others:
        return f"The target on {first} binds."
    return (
        f"The target on {first} binds in {counted(rows, 'row')}, and "
        + listed([f"that on {name} in {rows:,}" for name, rows in others])
        + "."
    )


def _constants(page: Page, selection: Selection) -> str:
    solved = page.caption.solved
    just_met = [own.column for own in solved.targets if own.value == page.constant(own.column)] if solved else []
    said_above = [page.solved, *just_met]
    stated = [
        f"{f'{page.owner(column)} {page.name(column)}'.strip()} is {page.constant(column)}"
        for column in selection.constants
        if column not in said_above
    ]
    return f"In every row, {listed(stated)}." if stated else ""


def _echo(page: Page, shown: Sequence[Column]) -> str:
    """The values that hold for all the rows, and that no sentence gives."""
    echoed = [column for column in page.caption.echoed if column not in shown and page.constant(column)]
    if page.constant(METHOD.column) not in ("", *Method, MIXED_METHOD) and METHOD.column not in shown:
        echoed.append(METHOD.column)
    stated = [f"{printable(column.name)} = {page.constant(column)}" for column in echoed if column != page.solved]
    return f"With {listed(stated)}." if stated else ""


def _how_obtained(page: Page, shown: Sequence[Column]) -> str:
    if any(map(page.has_intervals, shown)):
        return f"Values with {INTERVAL} are simulated, with 95% intervals."
    is_simulated = Method.SIMULATE in page.cells(METHOD.column) and METHOD.column not in shown
    return ("Some rows are simulated." if page.varies(METHOD.column) else "This is simulated.") * is_simulated


def _service_level(page: Page, shown: Sequence[Column]) -> str:
    targets = [target.column for target in page.caption.solved.targets] if page.caption.solved else []
    is_unexplained = SERVICE_LEVEL in shown and SERVICE_LEVEL not in targets
    return f"The service level is the share of all arrivals that are {_served_within(page)}." * is_unexplained


def findings(page: Page, selection: Selection | None) -> str:
    """What belongs to the answer, but not in its columns."""
    return " ".join(filter(None, (_bindings(page), selection and _constants(page, selection))))


def assumptions(page: Page, shown: Sequence[Column], sentences: str) -> str:
    """The model's own sentences, and what they leave unsaid."""
    parts = (printable(sentences), _echo(page, shown), _service_level(page, shown), _how_obtained(page, shown))
    return " ".join(filter(None, parts))


def legend(shown: Sequence[Column]) -> list[str]:
    """What each baseline is."""
    baselines = dict.fromkeys(column.baseline for column in shown if column.baseline)
    return [f"{baseline.title}: {baseline.meaning}" for baseline in baselines]


def left_out(page: Page, shown: Sequence[Column], width: int) -> str:
    """One line that names as many as it can of the columns that are not shown."""

    def has_news(column: Column) -> bool:
        if column.is_given:
            return page.varies(column) and column not in (WARMUP.column, *page.caption.reported)
        if column.is_interval or column == STATUS or column.role is Role.COMMAND:
            return False
        if column not in page.values:
            return not column.source
        return any(page.cells(column)) and not (column.source and page.is_a_repeat(column))

    if Status.OK not in page.cells(STATUS):
        return ""
    hidden = [column for column in page.caption.available if column not in shown and has_news(column)]
    hidden.sort(key=lambda column: (column not in page.caption.main, bool(column.source), not column.is_given))
    names = [printable(column.name) for column in hidden]
    for count in range(len(names), -1, -1) if names else ():
        rest = [f"{len(names) - count} {'more' if count else 'columns'}"] * (count < len(names))
        if len(line := f"Left out: {listed(names[:count] + rest)}; see --columns all.") <= width or not count:
            return line
    return ""
