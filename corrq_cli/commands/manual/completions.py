"""Completion scripts. They are plain tables, so that pressing Tab starts no Python."""

import re

from corrq_cli.commands.click_command import PATHS, ClickCommand, ClickOption

_HEAD = "# Generated from corrq's command tree by: python -m corrq_cli.commands.manual\n"

OWN_FLAGS = {"help": "Print the help", "version": "Print the version"}


def _brief(text: str | None) -> str:
    """The first phrase, without the characters that a shell would act on."""
    return re.sub(r"['\[\]`:]", "", re.split(r"\. |, as |: | \[", text or "")[0]).rstrip(".")


def _bash_case(command: ClickCommand) -> str:
    valued = [option for option in command.options if not option.is_flag]
    lines = [f"{'|'.join(o.opts)}) words='{' '.join(o.choices)}' ;;" for o in valued if o.choices]
    if paths := [name for option in valued if option.metavar in PATHS for name in option.opts]:
        lines.append(f"{'|'.join(paths)}) files=1 ;;")
    if free := [name for o in valued if not o.choices and o.metavar not in PATHS for name in o.opts]:
        lines.append(f"{'|'.join(free)}) ;;")
    bare = "[[ $word == -* ]] || files=1; " if command.command.file else ""
    lines.append(f"*) {bare}words='{' '.join(option.opts[-1] for option in command.options)} --help' ;;")
    body = "".join(f"            {line}\n" for line in lines)
    return f"        {command.name}) case $before in\n{body}        esac ;;\n"


def bash(commands: list[ClickCommand]) -> str:
    return f"""{_HEAD}_corrq() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD-1]}} words= files=
    if [[ $word == = ]]; then word=; elif [[ $before == = ]]; then before=${{COMP_WORDS[COMP_CWORD-2]}}; fi
    if ((COMP_CWORD == 1)); then
        words='{" ".join(command.command.name for command in commands)} --help --version'
    else
        case ${{COMP_WORDS[1]}} in
{"".join(map(_bash_case, commands))}        esac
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


def _zsh_argument(option: ClickOption, name: str) -> str:
    action = "_files" if option.metavar in PATHS else f"({' '.join(option.choices)})" if option.choices else " "
    value = "" if option.is_flag else f":value:{action}"
    equals = "=" if name.startswith("--") and not option.is_flag else ""
    return f"'{'*' if option.multiple else ''}{name}{equals}[{_brief(option.help)}]{value}'"


def _zsh_case(command: ClickCommand) -> str:
    arguments = [_zsh_argument(option, name) for option in command.options for name in option.opts]
    arguments += ["'--help[Print the help]'", *(["'1:file:_files'"] if command.command.file else [])]
    return f"    {command.name}) _arguments \\\n        " + " \\\n        ".join(arguments) + " ;;\n"


def zsh(commands: list[ClickCommand]) -> str:
    listed = "".join(f"        '{command.name}:{_brief(command.short_help)}'\n" for command in commands)
    flags = "".join(f"        '--{name}:{words}'\n" for name, words in OWN_FLAGS.items())
    return f"""#compdef corrq
{_HEAD}if ((CURRENT == 2)); then
    local -a names=(
{listed}    )
    local -a flags=(
{flags}    )
    if [[ $PREFIX == -* ]]; then _describe option flags; else _describe command names; fi
    return
fi
shift words
((CURRENT--))
case $words[1] in
{"".join(map(_zsh_case, commands))}esac
"""


def _fish_option(option: ClickOption) -> str:
    names = " ".join(f"-l {name[2:]}" if name.startswith("--") else f"-s {name[1]}" for name in option.opts)
    value = "" if option.is_flag else " -r -F" if option.metavar in PATHS else " -x"
    choices = f" -a '{' '.join(option.choices)}'" if option.choices else ""
    return f"{names}{value}{choices} -d '{_brief(option.help)}'"


def fish(commands: list[ClickCommand]) -> str:
    first = "complete -c corrq -n __fish_use_subcommand"
    lines = ["complete -c corrq -f", *(f"{first} -a {c.name} -d '{_brief(c.short_help)}'" for c in commands)]
    lines += [f"{first} -l {name} -d '{words}'" for name, words in OWN_FLAGS.items()]
    lines += [f"complete -c corrq -n 'not __fish_use_subcommand' -l help -d '{OWN_FLAGS['help']}'"]
    for command in commands:
        start = f"complete -c corrq -n '__corrq_runs {command.name}'"
        lines += [f"{start} -F"] if command.command.file else []
        lines += [f"{start} {_fish_option(option)}" for option in command.options]
    test = 'function __corrq_runs\n    set -l words (commandline -opc)\n    test "$words[2]" = $argv[1]\nend\n'
    return _HEAD + test + "\n".join(lines) + "\n"
