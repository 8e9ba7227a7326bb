"""Lists of rates and square matrices, typed, in a file or as an array."""

import os
import re
from collections.abc import Callable

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import quoted
from corrq_cli.inputs.decimals import Decimals, is_number
from corrq_cli.inputs.quantities import LARGEST, has_unit, measure, quantity
from corrq_cli.inputs.rows import BLANKS, DELIMITERS, Row, delimiters, is_comment, is_damaged_number, rows
from corrq_cli.inputs.source import Source, split_path
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots.modulation import Rates, Transitions

MOST_TITLES = 50
_PLAIN = re.compile(r"[-+.0-9eE]*")


def _number(cell: str) -> float:
    # float() is quicker than `quantity`, and it keeps tiny probabilities.
    try:
        value = float(cell) if cell[-1:].isdigit() and "_" not in cell else None
    except ValueError:
        value = None
    return float(quantity(cell)) if value is None or abs(value) > LARGEST else value


def _is_value(cell: str) -> bool:
    return all(map(is_number, cell.split("/", 1))) and " " not in cell


def _is_meant_as_value(cell: str) -> bool:
    return _is_value(cell) or (is_damaged_number(cell) and not re.match(r"\d{4}-\d\d-\d\d|\d+[./]\d+[./]\d{4}", cell))


def _trimmed(cells: list[str]) -> list[str]:
    return cells if cells[-1] else cells[: max(k + 1 for k, cell in enumerate(cells) if cell)]


def _body(table: list[Row]) -> list[Row]:
    """The rows of numbers, without titles and headers above them, labels before them or empty columns around them."""
    table = [Row(line, _trimmed(cells)) for line, cells in table]
    alone = not table or len(table[-1].cells) == 1
    table = [row for row in table if not is_comment(row.cells, alone)]
    # A row that ends in a word is a title, unless numbers before that show it to be damaged.
    while table and not (_is_meant_as_value(table[0].cells[-1]) or all(map(_is_value, table[0].cells[:-1] or [""]))):
        table = table[1:]
    # An empty corner, and the states numbered along the top and down the side.
    if len(table) > 1 and not table[0].cells[0] and table[0].cells[1:] == [cells[0] for _, cells in table[1:]]:
        table = [Row(line, cells[1:]) for line, cells in table[1:]]
    while table and not any(_is_meant_as_value(cells[0]) for _, cells in table):
        table = [Row(line, cells[1:]) for line, cells in table if cells[1:]]
    return table


def _array(table: list[Row], where: str, read: Callable[[str], float] = _number) -> Array:
    if not table:
        raise InputError(f"{where.removesuffix(', line')} holds no numbers")
    values = np.empty((len(table), len(table[0].cells)))
    for row, (line, cells) in enumerate(table):
        if len(cells) != values.shape[1]:
            raise InputError(f"{where} {line} has {len(cells)} values, but the first row has {values.shape[1]}")
        for column, cell in enumerate(cells):
            try:
                values[row, column] = read(cell)
            except InputError as error:
                raise InputError(f"{where} {line}, column {column + 1}: {error}") from error
    return values


def _plain(table: list[Row]) -> Array | None:
    """The quick way for the 250,000 cells of a large matrix, if none needs more than `float`."""
    if not table or not all(_PLAIN.fullmatch("".join(row.cells)) for row in table):
        return None
    try:
        values = np.array([list(map(float, row.cells)) for row in table])
    except ValueError:
        return None
    return values if np.abs(values).max() <= LARGEST else None


def _from_file(source: Source, square: bool, most: int) -> Array:
    head = source.head(20)

    def fit(delimiter: str) -> tuple[bool, float]:
        """Whether the table has the right shape, and the share of its cells that are numbers."""
        table = _body(list(rows(head, delimiter, None)))
        cells, width = [cell for row in table for cell in row.cells], max((len(row.cells) for row in table), default=0)
        # One line such as 1,2 is two rates, but a column of such lines has decimal commas.
        shaped = width > 1 if square or len(table) == 1 else width == 1
        return shaped, sum(map(_is_value, cells)) / max(len(cells), 1)

    delimiter = max(delimiters(head, source.hints, (*DELIMITERS, BLANKS)), key=fit)
    table: list[Row] = []
    for row in rows(source.lines(), delimiter, source.name):
        table.append(row)
        if max(len(table), len(row.cells)) > most + MOST_TITLES:
            raise InputError(f"{source.name} has more than {most:,} rows or columns, which is the limit")
    table = _body(table)
    decimals, plain = Decimals(source, delimiter), _plain(table)
    for line, cells in table:
        if plain is not None and decimals.has_seen_point:
            break
        for cell in cells:
            decimals.observe(cell, line)
    decimals.settle()
    if plain is not None and decimals.mark == ".":
        return plain
    return _array([Row(line, list(map(decimals.standard, cells))) for line, cells in table], f"{source.name}, line")


def _typed_rows(text: str) -> list[Row]:
    # As MATLAB writes a matrix, or as a list of lists.
    text = re.sub(r"\]\s*,?\s*\[|\n", ";", text).strip("[] ")
    typed = [row.strip() for row in text.split(";") if row.strip()]
    return [Row(k, re.split(r"\s*,\s*|\s+", row)) for k, row in enumerate(typed, 1)]


def _per_second(cell: str) -> float:
    if (rate := measure(cell)).number and not rate.unit:
        raise InputError(f"{quoted(cell)} has no unit, and other rates here do; give one to each that is not 0")
    return float(rate.worth(Kind.PER_SECOND))


def with_units(text: str | Array) -> Array | None:
    """Rates that are typed out with units, as 100/s,2/ms, per second. None for any other text, and for a path."""
    if not isinstance(text, str) or not has_unit(text) or os.path.exists(split_path(text)[0]):
        return None
    rows = _typed_rows(text)
    are_numbers = all(re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?[\w/]*", cell) for row in rows for cell in row.cells)
    return _array(rows, "row", _per_second) if are_numbers else None


def _checked(array: Array) -> Array:
    if array.ndim > 2 or not array.size:
        raise InputError(f"an array of shape {array.shape} is neither a list nor a matrix")
    for value in array[~(np.abs(array) <= float(LARGEST))][:1]:
        raise InputError(f"{value:g} is out of range; numbers must lie within 1e30 of 0")
    return np.atleast_2d(array)


def _read(text: str | Array, hints: FileHints, square: bool, most: int) -> Array:
    if not isinstance(text, str):
        return _checked(text)
    if text == "-" or os.path.exists(split_path(text)[0]) or (re.search(r"[a-df-zA-DF-Z]", text) and "," not in text):
        notes = Notes()
        with Source(text, hints, notes, suits=lambda cells: any(map(_is_value, cells))) as source:
            if source.is_workbook and notes:
                raise InputError(f"{text} has numbers on several worksheets; name one, as in '{text}#Sheet1'")
            return _from_file(source, square, most)
    return _array(_typed_rows(text), "row")


def _refuse_negative(values: Array) -> None:
    for row, column in np.argwhere(values < 0)[:1]:
        raise InputError(
            f"row {row + 1}, column {column + 1}: '{values[row, column]:g}' is negative; "
            "rates and probabilities are 0 or more"
        )


def rates(text: str | Array, hints: FileHints, most: int) -> Rates:
    values = _read(text, hints, False, most)
    if min(values.shape) > 1:
        raise InputError(f"the rates must be one row or one column, not {values.shape[0]} by {values.shape[1]}")
    if values.size > most:
        raise InputError(f"{values.size:,} rates are given, and the limit is {most:,}")
    _refuse_negative(values)
    return Rates(values.ravel())


def square_matrix(text: str | Array, hints: FileHints, most: int) -> Array:
    matrix = _read(text, hints, True, most)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"the matrix is {matrix.shape[0]} by {matrix.shape[1]}; it must be square, as in '0.9,0.1;0.2,0.8'"
        )
    if len(matrix) > most:
        raise InputError(f"the chain has {len(matrix)} states, and the limit is {most}")
    return matrix


def transitions(text: str | Array, hints: FileHints, most: int) -> Transitions:
    matrix = square_matrix(text, hints, most)
    if np.diag(matrix).min() < 0 and np.allclose(matrix.sum(axis=1), 0, atol=1e-3 * np.abs(matrix).max()):
        raise InputError(
            "its rows sum to 0, so it is a generator in continuous time; corrq queue takes that as its switching matrix"
        )
    _refuse_negative(matrix)
    return Transitions(matrix)
