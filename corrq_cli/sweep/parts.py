"""Splitting each point of a chunk into its rows, such as one for each node of a network."""

from typing import Any

import numpy as np

from corrq_cli.core.model import HasParts, Part
from corrq_cli.core.parameters import Number, Parameter, Text, without_synonyms
from corrq_cli.core.units import Scale
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.batch import Batch
from corrq_cli.sweep.chunk import BadRow, Chunk, TextColumn
from corrq_cli.sweep.evaluate import Evaluator
from corrq_cli.sweep.outcome import ROW_FAILURES


def _as_typed(parameter: Parameter, value: Any, scale: Scale) -> Any:
    """A part's value in the user's units, without the last bits of the product that gave it."""
    return float(f"{scale.to_user(value, parameter.kind):.14g}") if isinstance(parameter, Number) else value


def _parts(evaluator: Evaluator, model: HasParts, chunk: Chunk, rows: Array) -> list[Part]:
    """The parts of one point. A point that has none keeps its one row, and is marked bad if need be."""
    batch = Batch(evaluator.model, chunk.points(rows[:1]))
    if int(rows[0]) in chunk.bad or not evaluator.checked(batch.typed).ok[0]:
        return [{}]
    try:
        parts, scale = model.parts(batch.points.point(0)), batch.scale.at(0)
        return [{p: _as_typed(p, value, scale) for p, value in part.items()} for part in parts]
    except ROW_FAILURES as error:
        chunk.bad.update(dict.fromkeys(rows.tolist(), BadRow.of(error)))
        return [{}]


def with_parts(evaluator: Evaluator, chunk: Chunk) -> Chunk:
    """The chunk with a row for each part of each point."""
    model = evaluator.model
    if not isinstance(model, HasParts):
        return chunk
    if not (parameters := model.layout(without_synonyms([*chunk.numbers, *chunk.texts])).parts):
        return chunk
    sources: list[int] = []
    origins: list[int] = []
    values: dict[Parameter, list[Any]] = {parameter: [] for parameter in parameters}
    for origin, rows in enumerate(chunk.curves()):
        first = chunk.points(rows[:1]).point(0)
        for part in _parts(evaluator, model, chunk, rows):
            sources += rows.tolist()
            origins += [origin] * len(rows)
            for parameter in parameters:
                values[parameter] += [part.get(parameter, first.values.get(parameter))] * len(rows)
    chunk = chunk.take(np.array(sources))
    texts = {p: TextColumn.of(values[p], values[p]) for p in parameters if isinstance(p, Text)}
    numbers = {p: np.array(values[p], dtype=float) for p in parameters if isinstance(p, Number)}
    return chunk._replace(numbers=chunk.numbers | numbers, texts=chunk.texts | texts, origins=np.array(origins))
