"""The rates and transitions of `mmpp`, typed or in a file."""

import os
import re

import numpy as np

from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.inputs.decimals import Decimals, is_number
from corrq_cli.inputs.quantities import quantity
from corrq_cli.inputs.text import BLANKS, DELIMITERS, Source, delimiters, is_comment, is_spoilt, rows
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots.modulation import Rates, Transitions

Rows = list[tuple[int, list[str]]]


def _number(cell: str) -> float:
    # float() is the quick way for the 250,000 cells of a large matrix, and it keeps tiny probabilities.
    try:
        value = float(cell) if cell[-1:].isdigit() and "_" not in cell else None
    except ValueError:
        value = None
    value = float(quantity(cell)) if value is None or value > 1e30 else value
    if value < 0:
        raise InputError(f"'{cell}' is negative; rates and probabilities are 0 or more")
    return value


def _is_value(cell: str) -> bool:
    return all(map(is_number, cell.split("/", 1))) and " " not in cell


def _body(table: Rows) -> Rows:
    """The rows of numbers, without titles and headers above them, labels before them or empty columns around them."""

    def values(cells: list[str]) -> int:
        return sum(_is_value(cell) or is_spoilt(cell) for cell in cells)

    table = [
        (line, cells[: max(k + 1 for k, cell in enumerate(cells) if cell)])
        for line, cells in table
        if not is_comment(cells)
    ]
    while table and not values(table[0][1][-1:]):
        table = table[1:]
    # An empty corner, and the states numbered along the top and down the side.
    if len(table) > 1 and not table[0][1][0] and table[0][1][1:] == [cells[0] for _, cells in table[1:]]:
        table = [(line, cells[1:]) for line, cells in table[1:]]
    while table and not any(values(cells[:1]) for _, cells in table):
        table = [(line, cells[1:]) for line, cells in table if cells[1:]]
    return table


def _from_file(source: Source, hints: FileHints, square: bool, most: int) -> Array:
    head = source.head(20)

    def fit(delimiter: str) -> tuple[bool, float]:
        """Whether the table has the right shape, and the share of its cells that are numbers."""
        table = _body(list(rows(head, delimiter, source.name)))
        cells, width = [cell for _, row in table for cell in row], max((len(row) for _, row in table), default=0)
        # One line such as 1,2 is two rates, but a column of such lines has decimal commas.
        shaped = width > 1 if square or len(table) == 1 else width == 1
        return shaped, sum(map(_is_value, cells)) / max(len(cells), 1)

    delimiter = max(delimiters(head, hints, (*DELIMITERS, BLANKS)), key=fit)
    table: Rows = []
    for row in rows(source.lines(), delimiter, source.name):
        table.append(row)
        if max(len(table), len(row[1])) > most + 50:
            raise InputError(f"{source.name} has more than {most:,} rows or columns, which is the limit")
    table = _body(table)
    decimals = Decimals(source.name, delimiter, hints.decimal)
    for line, cells in table:
        for cell in cells:
            decimals.observe(cell, line)
    decimals.settle()
    return _array(
        [(line, [decimals.standard(cell) for cell in cells]) for line, cells in table], f"{source.name}, line"
    )


def _array(table: Rows, where: str) -> Array:
    if not table:
        raise InputError(f"{where.removesuffix(', line')} holds no numbers")
    values = np.empty((len(table), len(table[0][1])))
    for row, (line, cells) in enumerate(table):
        if len(cells) != values.shape[1]:
            raise InputError(f"{where} {line} has {len(cells)} values, but the first row has {values.shape[1]}")
        for column, cell in enumerate(cells):
            try:
                values[row, column] = _number(cell)
            except InputError as error:
                raise InputError(f"{where} {line}, column {column + 1}: {error}") from error
    return values


def _read(text: str, hints: FileHints, square: bool, most: int) -> Array:
    if text == "-" or os.path.exists(text) or (re.search(r"[a-df-zA-DF-Z]", text) and "," not in text):
        with Source(text, hints, Notes()) as source:
            return _from_file(source, hints, square, most)
    typed = [row.strip() for row in text.split(";") if row.strip()]
    return _array([(k, re.split(r"\s*,\s*|\s+", row)) for k, row in enumerate(typed, 1)], "row")


def rates(text: str, hints: FileHints, most: int) -> Rates:
    values = _read(text, hints, False, most)
    if min(values.shape) > 1:
        raise InputError(f"the rates must be one row or one column, not {values.shape[0]} by {values.shape[1]}")
    if values.size > most:
        raise InputError(f"{values.size:,} rates are given, and the limit is {most:,}")
    return Rates(values.ravel())


def transitions(text: str, hints: FileHints, most: int) -> Transitions:
    matrix = _read(text, hints, True, most)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"the matrix is {matrix.shape[0]} by {matrix.shape[1]}; it must be square, as in '0.9,0.1;0.2,0.8'"
        )
    if len(matrix) > most:
        raise InputError(f"the chain has {len(matrix)} states, and the limit is {most}")
    return Transitions(matrix)
