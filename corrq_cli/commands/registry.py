"""The list of commands, grouped as in the help by what their user has in hand."""

from corrq_cli.commands import (
    filtered,
    fit,
    fluid,
    install_manual,
    link,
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
    timeline,
    trace,
)
from corrq_cli.commands.command import Groups, by_name

GROUPS: Groups = {
    "You have a capture or a log": (trace.COMMAND, fit.COMMAND),
    "You know the rates and sizes at one link or server": (
        link.COMMAND,
        queue.COMMAND,
        onoff.COMMAND,
        fluid.COMMAND,
        sdd1.COMMAND,
        proportional.COMMAND,
        spacer.COMMAND,
    ),
    "Your load changes in time": (timeline.COMMAND,),
    "You count packets per time slot": (
        mmpp.COMMAND,
        filtered.COMMAND,
        mmpp_variation.COMMAND,
        psmp_variation.COMMAND,
    ),
    "Your messages cross several nodes": (tandem.COMMAND, network.COMMAND),
    "You are setting corrq up": (install_manual.COMMAND,),
}
COMMANDS = by_name(GROUPS)
