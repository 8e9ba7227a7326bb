"""From the keywords of a call to the arguments that a command line would give."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from corrq_cli.commands.arguments import Arguments, RunOption, Setting, file_or_stages
from corrq_cli.commands.command import ModelCommand
from corrq_cli.commands.keywords import CASES, keywords
from corrq_cli.commands.options import BETWEEN, SHARD, TARGET
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import NamedKeys
from corrq_cli.core.interface import TIME_UNIT
from corrq_cli.core.parameters import Parameter
from corrq_cli.core.units import SECOND
from corrq_cli.core.wording import nearest, quoted
from corrq_cli.inputs.notation import as_distribution, as_text, is_distribution, unit_of_flow_key
from corrq_cli.inputs.objects import as_items, is_single
from corrq_cli.inputs.table import Table, table_of

DURATION = "duration"
_SEPARATORS = {BETWEEN.name: ":", SHARD.name: "/"}
"""What stands between the parts of a setting, where it is no comma."""


def _target(column: object, value: object) -> str:
    """A value may have its own relation, as "<5ms" has."""
    text = as_text(value).strip()
    return f"{as_text(column)}{'' if text.startswith(tuple('<>=≤≥')) else '='}{text}"


def _setting(setting: Setting[Any], value: Any) -> str | list[str]:
    if setting is TARGET and isinstance(value, Mapping):
        value = [_target(column, own) for column, own in value.items()]
    texts = [as_text(value)] if is_single(value) else [as_text(part) for part in value]
    if setting.repeatable:
        return texts
    text = _SEPARATORS.get(setting.name, ",").join(texts)
    if not text:
        raise InputError("it is empty; give it a value, or leave it out")
    if setting.metavar:
        return text
    if text.lower() not in setting.choices:
        raise InputError(f"{quoted(text)} is not a choice{nearest(text, setting.choices)}")
    return text.lower()


def _value(item: Parameter | RunOption, value: Any) -> object:
    try:
        if isinstance(item, Parameter):
            return as_items(item, value)
        if isinstance(item, Setting):
            return _setting(item, value)
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"it takes True or False, not {type(value).__name__}")
        return bool(value)
    except InputError as error:
        raise InputError(f"{item}: {error}") from error


def _file_or_table(value: Any, name: str) -> str | Table:
    if isinstance(value, str | os.PathLike):
        return as_text(value)
    return table_of(value, f"`{name}`")


def _flow(name: Any, keys: Any, clock: str) -> NamedKeys:
    if not isinstance(keys, Mapping):
        raise InputError("a dict has each flow's name with a dict of its keys, as {'voice': {'rate': '10M', ...}}")
    pairs = []
    for key, value in keys.items():
        field, written = str(key).lower(), as_distribution if is_distribution(value) else as_text
        try:
            pairs.append((field, written(value, unit_of_flow_key(field, clock))))
        except InputError as error:
            raise InputError(f"flow {quoted(str(name))}, {field}: {error}") from error
    return NamedKeys(str(name), pairs)


def _flows(value: Any, clock: str) -> list[str | NamedKeys]:
    """The flows of a text, of a dict, or of a sequence of those. `clock` is the run's unit of time."""
    if isinstance(value, Mapping):
        return [_flow(name, keys, clock) for name, keys in value.items()]
    return [as_text(value)] if is_single(value) else [flow for part in value for flow in _flows(part, clock)]


def _stage(value: Any) -> str:
    """A stage that is a text, or a dict of its duration and its keys."""
    if not isinstance(value, Mapping):
        return as_text(value)
    keys = (f"{key}={as_text(own)}" for key, own in value.items() if key != DURATION)
    return " ".join([as_text(value[DURATION]) if DURATION in value else "", *keys])


def _file_and_stages(command: ModelCommand, call: Mapping[str, Any]) -> tuple[str | Table | None, Sequence[str]]:
    file = call.get("file")
    if command.takes_stages:
        given = [*(file if isinstance(file, list | tuple) else [file]), *call["more_stages"]]
        is_a_stage = [
            isinstance(own, str) or (isinstance(own, Mapping) and is_single(own.get(DURATION, ()))) for own in given
        ]
        if all(is_a_stage):
            return file_or_stages(list(map(_stage, given)))
        if call["more_stages"]:
            raise InputError("a stage is a text such as '10min rate=5/s', or a dict that has a `duration`")
    return _file_or_table(file, "file") if command.file else None, ()


def arguments_of(command: ModelCommand, call: Mapping[str, Any]) -> Arguments:
    """`call` has a value for every keyword, which is None if it was left out."""
    given = {name: value for name, value in call.items() if value is not None}
    file, stages = _file_and_stages(command, call)
    cases = _file_or_table(given.pop(CASES), CASES) if CASES in given else None
    has_keys = command.keys and isinstance(given.get(command.keys.name), Mapping)
    keys = given.pop(command.keys.name) if command.keys and has_keys else {}
    values = {name: _value(item, given[name]) for name, item in keywords(command).items() if name in given}
    clock = str(np.ravel(given.get(TIME_UNIT.name, SECOND))[0])
    try:
        flows = _flows([call["flows"], *call["more_flows"]], clock) if command.takes_flows else []
    except InputError as error:
        raise InputError(f"`flows`: {error}") from error
    return Arguments(values, file, cases, keys, flows, stages)
