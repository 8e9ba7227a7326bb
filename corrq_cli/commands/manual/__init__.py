"""Man pages and shell completions, generated from the command tree."""

from corrq_cli.commands.click_command import ClickCommand
from corrq_cli.commands.command import Groups, by_name
from corrq_cli.commands.manual import completions, man


def files(groups: Groups) -> dict[str, str]:
    """Every generated file, by its path in the repository."""
    commands = [ClickCommand(command, groups) for command in by_name(groups).values()]
    return {
        "man/corrq.1": man.overview(groups),
        **{f"man/corrq-{command.name}.1": man.page(command) for command in commands},
        "completions/corrq.bash": completions.bash(commands),
        "completions/_corrq": completions.zsh(commands),
        "completions/corrq.fish": completions.fish(commands),
    }
