"""Completion scripts. They are plain tables, so that pressing Tab starts no Python."""

import re

from corrq_cli.cli import INSTALL, ModelCommand, Option

_HEAD = "# Generated from corrq's command tree by: python -m corrq_cli.manual\n"


def _options(command: ModelCommand) -> list[Option]:
    return [option for section in command.sections.values() for option in section]


def _brief(text: str | None) -> str:
    """The first phrase, without the characters that a shell would act on."""
    return re.sub(r"['\[\]`:]", "", re.split(r"\. |, as |: | \[", text or "")[0]).rstrip(".")


def _summaries(commands: list[ModelCommand]) -> list[tuple[str, str]]:
    return [(name, _brief(text)) for name, text in (*((c.spec.name, c.spec.summary) for c in commands), INSTALL)]


def bash(commands: list[ModelCommand]) -> str:
    cases = []
    for command in commands:
        options = _options(command)
        values = [f"            {'|'.join(o.opts)}) words='{' '.join(o.choices)}' ;;\n" for o in options if o.choices]
        files = "|".join(name for o in options if o.metavar == "FILE" for name in o.opts)
        free = "|".join(name for o in options if not (o.is_flag or o.choices or o.metavar == "FILE") for name in o.opts)
        bare = "[[ $word == -* ]] || files=1; " if command.spec.file else ""
        cases.append(
            f"        {command.name}) case $before in\n{''.join(values)}            {files}) files=1 ;;\n       "
            f"     {free}) ;;\n"
            f"            *) {bare}words='{' '.join(o.opts[-1] for o in options)} --help' ;;\n        esac ;;\n"
        )
    return f"""{_HEAD}_corrq() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD-1]}} words= files=
    if [[ $word == = ]]; then word=; elif [[ $before == = ]]; then before=${{COMP_WORDS[COMP_CWORD-2]}}; fi
    if ((COMP_CWORD == 1)); then
        words='{" ".join(name for name, _ in _summaries(commands))} --help --version'
    else
        case ${{COMP_WORDS[1]}} in
{"".join(cases)}        install-manual) if [[ $before == --into ]]; then files=1; else words='--into --help'; fi ;;
        esac
    fi
    if [[ $files ]]; then
        compopt -o default 2>/dev/null
        COMPREPLY=()
    else
        COMPREPLY=($(compgen -W "$words" -- "$word"))
    fi
}}
complete -F _corrq corrq
"""


def zsh(commands: list[ModelCommand]) -> str:
    def argument(option: Option, name: str) -> str:
        action = "_files" if option.metavar == "FILE" else f"({' '.join(option.choices)})" if option.choices else " "
        value = "" if option.is_flag else f":value:{action}"
        equals = "=" * (name[1] == "-" and not option.is_flag)
        return f"'{'*' * option.multiple}{name}{equals}[{_brief(option.help)}]{value}'"

    cases = []
    for command in commands:
        arguments = [argument(option, name) for option in _options(command) for name in option.opts]
        arguments += ["'--help[Print the help]'", *["'1:file:_files'"] * bool(command.spec.file)]
        cases.append(f"    {command.name}) _arguments \\\n        " + " \\\n        ".join(arguments) + " ;;\n")
    listed = "".join(f"        '{name}:{summary}'\n" for name, summary in _summaries(commands))
    return f"""#compdef corrq
{_HEAD}if ((CURRENT == 2)); then
    local -a names=(
{listed}    )
    _describe command names
    return
fi
shift words
((CURRENT--))
case $words[1] in
{"".join(cases)}    install-manual) _arguments '--into=[The data folder]:folder:_files -/' ;;
esac
"""


def fish(commands: list[ModelCommand]) -> str:
    lines = ["complete -c corrq -f"]
    lines += [
        f"complete -c corrq -n __fish_use_subcommand -a {name} -d '{summary}'" for name, summary in _summaries(commands)
    ]
    for command in commands:
        start = f"complete -c corrq -n '__corrq_runs {command.name}'"
        lines += [f"{start} -F"] * bool(command.spec.file)
        for option in _options(command):
            names = " ".join(f"-l {name[2:]}" if name[1] == "-" else f"-s {name[1]}" for name in option.opts)
            value = "" if option.is_flag else " -r -F" if option.metavar == "FILE" else " -x"
            choices = f" -a '{' '.join(option.choices)}'" if option.choices else ""
            lines.append(f"{start} {names}{value}{choices} -d '{_brief(option.help)}'")
    lines.append("complete -c corrq -n '__corrq_runs install-manual' -l into -r -F -d 'The data folder'")
    test = 'function __corrq_runs\n    set -l words (commandline -opc)\n    test "$words[2]" = $argv[1]\nend\n'
    return _HEAD + test + "\n".join(lines) + "\n"
