"""From the arguments of either door to one typed request, and the job that answers it. No text goes further."""

from collections.abc import Iterator

from corrq_cli.commands import options
from corrq_cli.commands.arguments import Arguments
from corrq_cli.commands.command import Invocation, ModelCommand
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import AT, SIMULATE, TIME_UNIT
from corrq_cli.core.model import AnyModel, HasKeys
from corrq_cli.core.options import Option
from corrq_cli.core.parameters import Parameter, Text
from corrq_cli.core.units import SECOND
from corrq_cli.inputs.notation import unit_of_flow_key
from corrq_cli.inputs.objects import as_items
from corrq_cli.inputs.quantities import units_in
from corrq_cli.inputs.supplied import Supplied, supplied, taker
from corrq_cli.numerics.special import Array
from corrq_cli.sweep.job import Job
from corrq_cli.sweep.opening import open_job
from corrq_cli.sweep.request import ListingSettings, Request, Shard, SolveSettings

Items = tuple[str | Array, ...]


def file_hints(arguments: Arguments, outputs: tuple[str, ...]) -> FileHints:
    """`outputs` are the files that the run will write."""
    # Someone who asks for decimal commas has them in their own files too.
    decimal = arguments[options.INPUT_DECIMAL] or ("," if arguments[options.DECIMAL] == "," else None)
    return FileHints(arguments[options.ENCODING], arguments[options.INPUT_DELIMITER], decimal, outputs)


def _solve(arguments: Arguments) -> SolveSettings | None:
    option, targets, between = arguments[options.SOLVE], arguments.each(options.TARGET), arguments[options.BETWEEN]
    if option and targets:
        return SolveSettings(option, tuple(dict.fromkeys(targets)), between)
    if option or targets or between:
        raise InputError(
            f"{Option.SOLVE.set_to('OPTION')} and {Option.TARGET.set_to('COLUMN=VALUE')} go together, "
            f"and {Option.BETWEEN} with them"
        )
    return None


def _listing(arguments: Arguments) -> ListingSettings | None:
    if (count := arguments[options.SAMPLE]) is None:
        return ListingSettings(Option.PER_PACKET) if arguments.has(options.PER_PACKET) else None
    if arguments.has(SIMULATE) or arguments.has(AT):
        raise InputError(f"{Option.SAMPLE} writes traffic in place of results; leave out {SIMULATE} and {AT}")
    return ListingSettings(Option.SAMPLE, count)


def _without_values(command: ModelCommand, arguments: Arguments, hints: FileHints) -> Request:
    """All that can be settled before the command's file is read, which may take long."""
    if command.file and not arguments.stages and arguments.file == arguments.cases == "-":
        raise InputError(f"FILE and {Option.FROM} cannot both come from standard input")
    if arguments.has(options.LABELS) and arguments.cases is None:
        raise InputError(f"{Option.LABELS} names columns of a sheet; add {Option.FROM.set_to('FILE')}")
    output = arguments[options.OUTPUT]
    return Request(
        values={},
        cases=arguments.cases,
        hints=hints,
        percentiles=arguments[options.PERCENTILES],
        compare=arguments[options.COMPARE],
        solve=_solve(arguments),
        shard=arguments[options.SHARD] or Shard(),
        jobs=arguments[options.JOBS] or 1,
        output=None if output == "-" else output,
        listing=_listing(arguments),
        labels=arguments[options.LABELS] or (),
        command=command.name,
        columns=arguments[options.COLUMNS] or (),
        spellings=arguments.spellings(),
    )


def _given(command: ModelCommand, arguments: Arguments, model: AnyModel) -> Iterator[tuple[Parameter, Items]]:
    if isinstance(model, HasKeys) and command.keys:
        for name, text in arguments.each(command.keys):
            yield model.key(name), (text,)
        for name, value in arguments.keys.items():
            key, clock = model.key(name), str((arguments.items(TIME_UNIT) or (SECOND,))[0])
            has_units = model.interface.physical and isinstance(key, Text)
            yield key, as_items(key, value, unit_of_flow_key(name.rpartition(".")[2], clock) if has_units else "")
    for parameter in (*model.interface.parameters, *model.interface.asking):
        if items := arguments.items(parameter):
            yield parameter, items


def _values(
    command: ModelCommand, arguments: Arguments, model: AnyModel, hints: FileHints
) -> dict[Parameter, Supplied]:
    given: dict[Parameter, Items] = {}
    for parameter, items in _given(command, arguments, model):
        own = taker(parameter, (unit for item in items if isinstance(item, str) for unit in units_in(item)))
        given[own] = given.get(own, ()) + items
    return {parameter: supplied(parameter, items, hints) for parameter, items in given.items()}


def job_for(command: ModelCommand, invocation: Invocation) -> Job:
    arguments, hints, notes = invocation
    request = _without_values(command, arguments, hints)
    model = command.build(invocation)
    return open_job(model, request._replace(values=_values(command, arguments, model, hints)), notes)
