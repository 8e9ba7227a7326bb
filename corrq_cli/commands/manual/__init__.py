"""Man pages and shell completions, generated from the command tree."""

from corrq_cli.commands.manual import completions, man
from corrq_cli.commands.registry import COMMANDS
from corrq_cli.commands.tree import ClickCommand


def files() -> dict[str, str]:
    """Every generated file, by its path in the repository."""
    commands = [ClickCommand(command) for command in COMMANDS.values()]
    return {
        "man/corrq.1": man.overview(commands),
        **{f"man/corrq-{command.name}.1": man.page(command) for command in commands},
        "completions/corrq.bash": completions.bash(commands),
        "completions/_corrq": completions.zsh(commands),
        "completions/corrq.fish": completions.fish(commands),
    }
