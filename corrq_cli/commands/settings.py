"""The command line's options for the output, as the typed record that the writers work from."""

import itertools
import os

from corrq_cli.commands import options
from corrq_cli.commands.arguments import Arguments
from corrq_cli.commands.command import ModelCommand
from corrq_cli.core.errors import InputError
from corrq_cli.output.settings import OutputSettings, PlotSettings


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


def output_paths(output: OutputSettings) -> tuple[str, ...]:
    """The files that the run will write."""
    paths = {"-o": output.path, "--plot-file": output.plot and output.plot.path, "--save": output.saved}
    named = {flag: path for flag, path in paths.items() if path}
    for (flag, path), (other_flag, other) in itertools.combinations(named.items(), 2):
        if os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"{flag} and {other_flag} name the same file")
    return tuple(named.values())
