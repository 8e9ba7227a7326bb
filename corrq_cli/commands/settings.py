"""The shared options of a command line, as the typed records that the rest of the run works from."""

import itertools
import os

from corrq_cli.commands import options
from corrq_cli.commands.arguments import Arguments
from corrq_cli.commands.command import ModelCommand
from corrq_cli.core.errors import InputError
from corrq_cli.core.files import FileHints
from corrq_cli.core.interface import AT, SIMULATE
from corrq_cli.output.settings import OutputSettings, PlotSettings
from corrq_cli.sweep.settings import ListingSettings, Shard, SolveSettings, SweepSettings


def _plot(arguments: Arguments) -> PlotSettings | None:
    if not (arguments.has(options.PLOT) or arguments.has(options.PLOT_FILE)):
        return None
    return PlotSettings(
        terminal=arguments.has(options.PLOT),
        path=arguments[options.PLOT_FILE],
        x=arguments[options.PLOT_X] or (),
        y=arguments[options.PLOT_Y] or (),
    )


def output_settings(command: ModelCommand, arguments: Arguments) -> OutputSettings:
    path = arguments[options.OUTPUT]
    return OutputSettings(
        format=arguments[options.FORMAT],
        path=None if path == "-" else path,
        columns=arguments[options.COLUMNS] or (),
        header=not arguments.has(options.NO_HEADER),
        digits=arguments[options.DIGITS],
        delimiter=arguments[options.DELIMITER],
        decimal=arguments[options.DECIMAL],
        strict=arguments.has(options.STRICT),
        plot=_plot(arguments),
        saved=arguments[command.saves] if command.saves else None,
    )


def _solve(arguments: Arguments) -> SolveSettings | None:
    option, target, between = arguments[options.SOLVE], arguments[options.TARGET], arguments[options.BETWEEN]
    if option and target:
        return SolveSettings(option, target, between)
    if option or target or between:
        raise InputError("--solve OPTION and --target COLUMN=VALUE go together, and --between with them")
    return None


def _hints(arguments: Arguments, output: OutputSettings) -> FileHints:
    paths = {"-o": output.path, "--plot-file": output.plot and output.plot.path, "--save": output.saved}
    named = {flag: path for flag, path in paths.items() if path}
    for (flag, path), (other_flag, other) in itertools.combinations(named.items(), 2):
        if os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"{flag} and {other_flag} name the same file")
    # Someone who asks for decimal commas has them in their own files too.
    decimal = arguments[options.INPUT_DECIMAL] or ("," if output.decimal == "," else None)
    return FileHints(arguments[options.ENCODING], arguments[options.INPUT_DELIMITER], decimal, tuple(named.values()))


def _listing(arguments: Arguments) -> ListingSettings | None:
    if (count := arguments[options.SAMPLE]) is None:
        return ListingSettings(options.PER_PACKET.flag) if arguments.has(options.PER_PACKET) else None
    if arguments.has(SIMULATE) or arguments.has(AT):
        raise InputError("--sample writes traffic in place of results; leave out --simulate and --at")
    return ListingSettings(options.SAMPLE.flag, count)


def sweep_settings(command: ModelCommand, arguments: Arguments, output: OutputSettings) -> SweepSettings:
    parameters = (*command.interface.parameters, *command.interface.asking)
    sheet = arguments[options.FROM]
    if command.file and arguments.file == sheet == "-":
        raise InputError("FILE and --from cannot both come from standard input")
    if arguments.has(options.LABELS) and not sheet:
        raise InputError("--labels names columns of a sheet; add --from FILE")
    return SweepSettings(
        typed={parameter: texts for parameter in parameters if (texts := arguments.typed(parameter))},
        keys=arguments.each(command.keys) if command.keys else (),
        sheet=sheet,
        hints=_hints(arguments, output),
        percentiles=arguments[options.PERCENTILES],
        compare=arguments[options.COMPARE],
        solve=_solve(arguments),
        shard=arguments[options.SHARD] or Shard(),
        jobs=arguments[options.JOBS] or 1,
        output=output.path,
        listing=_listing(arguments),
        labels=arguments[options.LABELS] or (),
        command=command.name,
    )
