"""Options that several commands share, and a way to pass a group of them as one dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
DataPath = Annotated[
    Path | None, typer.Option("--data", help="The local stack's data folder.", file_okay=False)
]
Env = Annotated[
    str, typer.Option(help="The environment. dev, staging and prod use your AWS credentials.")
]
Encoding = Annotated[
    str | None, typer.Option(help="The encoding of files that are not Unicode, such as cp1251.")
]
Roles = Annotated[
    list[str] | None,
    typer.Option("--role", help="A role to grant. Repeat the option, or list several roles."),
]
Org = Annotated[str | None, typer.Option(help="Bind it to this organisation and those below it.")]
UserId = Annotated[str | None, typer.Option(help="For a mentor: their user_id in the records.")]
IdArgument = Annotated[
    str, typer.Argument(metavar="ID", help="The id that the list command shows.")
]
ExtraValues = Annotated[list[str] | None, typer.Argument(hidden=True, metavar="")]
"""Catches the values after an option's first, so that `--role a b` means `--role a --role b`."""


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass whose fields are its options.

    Typer reads options only from a function's own parameters. This shows it each field in place
    of the dataclass parameter, and builds the dataclass from their values.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    wrapper.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
