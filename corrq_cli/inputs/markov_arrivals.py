"""Markov arrivals from matrices, and from traffic files."""

from typing import Any, NoReturn

import numpy as np

from corrq_cli.core.arrivals import MOST_STATES, MarkovArrivals, Traffic
from corrq_cli.core.distributions.base import Distribution
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints, Notes
from corrq_cli.core.parameters import Parameter
from corrq_cli.core.units import Kind
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.quantities import LARGEST, quantity
from corrq_cli.inputs.structures import amounts
from corrq_cli.inputs.toml_file import TomlFile
from corrq_cli.numerics.special import Array
from corrq_cli.solvers.slots.modulation import recurrent_states

FORMAT = 1
MOST_KINDS, LARGEST_FILE = 200, 1 << 24
ROW_SUM_TOLERANCE = 2e-4
"""Relative to the diagonal, which is then worked out afresh. MATLAB's csvwrite keeps five digits."""


def _refuse_negative(matrix: Array, name: str) -> None:
    for row, column in np.argwhere(matrix < 0)[:1]:
        raise InputError(
            f"{name}, row {row + 1}, column {column + 1}: {matrix[row, column]:g} is negative; rates are 0 or more"
        )


def moves_of(matrix: Array, arrivals: Array, name: str, together: str) -> Array:
    """The off-diagonal rates, once the diagonal is found to be 0, or what makes each row with `arrivals` sum to 0."""
    diagonal = np.diag(matrix)
    moves = matrix - np.diag(diagonal)
    _refuse_negative(moves, name)
    due = moves.sum(axis=1) + arrivals
    wrong = np.abs(diagonal + due) > ROW_SUM_TOLERANCE * due
    for row in np.flatnonzero(wrong)[:1] if diagonal.any() else ():
        cure = f"its diagonal entry should be {-due[row] + 0:.10g}, or write 0 all along the diagonal"
        if diagonal.min() >= 0 and np.allclose(matrix.sum(axis=1) + arrivals, 1):
            cure = "these look like probabilities per slot, which corrq mmpp takes; here they are rates"
        elif not arrivals.any() and np.allclose(moves.sum(axis=0), -diagonal, rtol=ROW_SUM_TOLERANCE, atol=0):
            cure = "its columns do, so transpose it"
        raise InputError(f"row {row + 1} of {together} sums to {diagonal[row] + due[row]:.6g}, not 0; {cure}")
    return np.asarray(moves)


def markov(moves: Array, kinds: Array) -> MarkovArrivals:
    """The chain on the states that are seen in the long run."""
    states = recurrent_states(moves + kinds.sum(axis=0))
    kinds = kinds[:, states][:, :, states]
    if not kinds.any():
        raise InputError("no packet ever arrives in the long run; give some state a rate of arrivals above 0")
    return MarkovArrivals(moves[np.ix_(states, states)], kinds)


def modulated(rates: Array, switching: Array, names: tuple[Parameter, Parameter]) -> MarkovArrivals:
    """The MMPP. `names` are the parameters that gave the two arrays."""
    first, second = map(str, names)
    if len(rates) != len(switching):
        raise InputError(
            f"{first} has {len(rates)} values but {second} has {len(switching)} states; give one rate per state"
        )
    return markov(moves_of(switching, 0 * rates, second, second), np.diag(rates)[None])


def of_matrices(d0: Array, d1: Array, names: tuple[Parameter, Parameter]) -> MarkovArrivals:
    """The MAP. `names` are the parameters that gave the two matrices."""
    first, second = map(str, names)
    if len(d0) != len(d1):
        raise InputError(f"{first} has {len(d0)} states but {second} has {len(d1)}")
    if np.diag(d1).min() < 0 <= d0.min():
        raise InputError(f"{second} has the negative diagonal, which belongs to {first}; swap them")
    _refuse_negative(d1, second)
    return markov(moves_of(d0, d1.sum(axis=1), first, f"{first} plus {second}"), d1[None])


class _TrafficFile:
    def __init__(self, path: str, hints: FileHints) -> None:
        self._file = TomlFile(path, hints, Notes(), "a traffic file", LARGEST_FILE)
        self._table = 0
        """The table [[packets]] that is being read, from 1."""

    def _fail(self, place: tuple[str, ...], message: str) -> NoReturn:
        self._file.fail(place, f"in table {self._table}, {message}" if self._table else message, self._table)

    def _check_keys(self, place: tuple[str, ...], table: dict[str, Any], keys: tuple[str, ...]) -> None:
        for key in table:
            if key not in keys:
                self._fail((*place, key), f"there is no such key{nearest(key, keys)}")
        for key in keys:
            if key not in table:
                self._fail(
                    place or (key,),
                    f"{key} is missing; a traffic file has format, d0 and tables [[packets]] with d1 and size",
                )

    def _matrix(self, place: tuple[str, ...], rows: Any, size: int | None) -> Array:
        size = size or (len(rows) if isinstance(rows, list) else 0)
        if size > MOST_STATES:
            self._fail(place, f"the chain has {size} states, and the limit is {MOST_STATES}")
        if not (size and isinstance(rows, list) and len(rows) == size):
            self._fail(place, f"it should be a list of {size or 'some'} rows, as in [[-2, 1], [3, -4]]")
        matrix = np.empty((size, size))
        for number, row in enumerate(rows):
            if not (isinstance(row, list) and len(row) == size):
                self._fail(place, f"row {number + 1} should be a list of {size} rates")
            try:
                plain = [type(cell) in (int, float) and abs(cell) <= LARGEST for cell in row]
                matrix[number] = [cell if ok else quantity(str(cell)) for cell, ok in zip(row, plain, strict=True)]
            except InputError as error:
                self._fail(place, f"row {number + 1}: {error}")
        return matrix

    def _check_format(self) -> None:
        version = self._file.tables.get("format")
        if version is None:
            hint = "; this is a network file, for corrq network" if "nodes" in self._file.tables else ""
            raise InputError(f"{self._file.name} should start with format = {FORMAT}{hint}")
        if version not in (FORMAT, str(FORMAT)) or isinstance(version, bool):
            self._file.fail(
                ("format",), f"{quoted(str(version))} is not a format that this corrq reads, which is {FORMAT}"
            )

    def read(self) -> Traffic:
        self._check_format()
        tables = self._file.tables
        self._check_keys((), tables, ("format", "d0", "packets"))
        d0, packets = self._matrix(("d0",), tables["d0"], None), tables["packets"]
        if not (
            isinstance(packets, list) and 0 < len(packets) <= MOST_KINDS and all(isinstance(p, dict) for p in packets)
        ):
            self._file.fail(("packets",), f"give from 1 to {MOST_KINDS} tables [[packets]], each with d1 and size")
        # Kinds that share a law are one kind.
        kinds: dict[Distribution, Array] = {}
        units: set[Kind] = set()
        for number, packet in enumerate(packets, 1):
            self._table = number
            self._check_keys(("packets",), packet, ("d1", "size"))
            d1 = self._matrix(("packets", "d1"), packet["d1"], len(d0))
            try:
                _refuse_negative(d1, "d1")
            except InputError as error:
                self._fail(("packets", "d1"), str(error))
            try:
                size = amounts(str(packet["size"]))
            except InputError as error:
                self._fail(("packets", "size"), str(error))
            units |= {size.kind} if size.distribution.mean else set()
            kinds[size.distribution] = kinds.get(size.distribution, 0) + d1
        if len(units) != 1:
            self._file.fail(("packets", "size"), "give the sizes all in bytes, all as times or all bare, and not all 0")
        matrices = np.array(list(kinds.values()))
        try:
            chain = markov(moves_of(d0, matrices.sum(axis=(0, 2)), "d0", "d0 plus every d1"), matrices)
        except InputError as error:
            self._file.fail(("d0",), str(error))
        seen = np.flatnonzero(chain.rates.any(axis=1)).tolist()
        sizes = tuple(distribution for place, distribution in enumerate(kinds) if place in seen)
        return Traffic(
            MarkovArrivals(chain.hidden, chain.d1_by_kind[seen]), sizes, Kind.SIZE in units, Kind.NUMBER not in units
        )


def is_traffic_file(path: str) -> bool:
    """Whether a file is meant as one, right or not."""
    try:
        tables = TomlFile(path, FileHints(), Notes(), "a traffic file", LARGEST_FILE).tables
    except InputError:
        return False
    return "format" in tables and "d0" in tables


def traffic_file(path: str, hints: FileHints) -> Traffic:
    return _TrafficFile(path, hints).read()
