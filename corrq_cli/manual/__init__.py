"""Man pages and shell completions, generated from the command tree."""

from corrq_cli.cli import MODELS, ModelCommand, spec_of
from corrq_cli.manual import completions, man


def files() -> dict[str, str]:
    """Every generated file, by its path in the repository."""
    commands = [ModelCommand(spec_of(name)) for name in MODELS]
    return {
        "man/corrq.1": man.overview(commands),
        "man/corrq-install-manual.1": man.install_page(),
        **{f"man/corrq-{command.name}.1": man.page(command) for command in commands},
        "completions/corrq.bash": completions.bash(commands),
        "completions/_corrq": completions.zsh(commands),
        "completions/corrq.fish": completions.fish(commands),
    }
