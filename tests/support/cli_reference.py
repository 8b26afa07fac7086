"""Writes docs/cli.md from the commands' own help. `make docs` runs this.

Typer's generator is not used, because it lists hidden commands and repeats `--help` for each one.
"""

import inspect
from enum import Enum, EnumType

import typer
from markbook.cli.main import build

from tests.support.environment import REPOSITORY

PAGE = REPOSITORY / "docs" / "cli.md"
_INTRODUCTION = """\
# The markbook command

<!-- `make docs` generates this page from the commands' help. Do not edit it. -->

Most commands call the deployment at `MARKBOOK_URL` with the token in `MARKBOOK_TOKEN`. If those are
not set, they call the running local stack. A command that has `--env` uses your
[AWS credentials](deployment.md#credentials-and-region) instead.

`markbook --version` prints the version. Every command takes `--help`, and every command except
`cdk` takes `--json`, which prints the result as JSON.
"""


def commands(command=None, name="markbook"):
    """Yield the full name and the command, for every visible group and command."""
    command = command or typer.main.get_command(build())
    for word, inner in sorted(getattr(command, "commands", {}).items()):
        if not inner.hidden:
            yield f"{name} {word}", inner
            yield from commands(inner, f"{name} {word}")


def parameters(command):
    return [each for each in command.params if not each.hidden and "--json" not in each.opts]


def page():
    index = ["| Command | Does |", "|---|---|"]
    sections = []
    for name, command in commands():
        if name.count(" ") == 1:
            link = f"[{name.removeprefix('markbook ')}](#{name.replace(' ', '-')})"
            index.append(f"| {link} | {command.help.splitlines()[0]} |")
        sections.append(_section(name, command))
    return "\n\n".join([_INTRODUCTION.rstrip(), "\n".join(index), *sections]) + "\n"


def _section(name, command):
    parts = [f"{'#' * (name.count(' ') + 1)} {name}", inspect.cleandoc(command.help)]
    if listed := parameters(command):
        arguments = [_label(each) for each in listed if each.param_type_name == "argument"]
        options = ["[OPTIONS]"] if len(listed) > len(arguments) else []
        parts.append(f"```text\n{' '.join([name, *options, *arguments])}\n```")
        rows = [f"| `{_label(each)}` | {_meaning(each)} |" for each in listed]
        parts.append("\n".join(["| Argument or option | Meaning |", "|---|---|", *rows]))
    return "\n\n".join(parts)


def _label(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    flags = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return flags if parameter.is_flag else f"{flags} {parameter.metavar or 'VALUE'}"


def _meaning(parameter):
    notes = [parameter.help]
    if isinstance(choices := parameter.type_descriptor.annotation, EnumType):
        notes.append(f"One of {', '.join(f'`{choice.value}`' for choice in choices)}.")
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    if default is not False and default not in (None, ""):
        notes.append(f"Default: `{default}`.")
    if parameter.envvar:
        notes.append(f"Can be set with `{parameter.envvar}`.")
    if parameter.required and parameter.param_type_name == "option":
        notes.append("Required.")
    return " ".join(filter(None, notes)).replace("|", r"\|")


if __name__ == "__main__":
    PAGE.write_text(page())
