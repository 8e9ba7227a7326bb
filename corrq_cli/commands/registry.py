"""The list of commands, in the order of the help."""

from corrq_cli.commands import (
    filtered,
    fit,
    fluid,
    install_manual,
    mmpp,
    mmpp_variation,
    network,
    onoff,
    proportional,
    psmp_variation,
    queue,
    sdd1,
    spacer,
    tandem,
    trace,
)
from corrq_cli.commands.command import Command

_LISTED: tuple[Command, ...] = (
    queue.COMMAND,
    proportional.COMMAND,
    onoff.COMMAND,
    fluid.COMMAND,
    spacer.COMMAND,
    sdd1.COMMAND,
    mmpp_variation.COMMAND,
    psmp_variation.COMMAND,
    mmpp.COMMAND,
    filtered.COMMAND,
    tandem.COMMAND,
    network.COMMAND,
    trace.COMMAND,
    fit.COMMAND,
    install_manual.COMMAND,
)
COMMANDS = {command.name: command for command in _LISTED}
