"""The command's version and help, and the page that is generated from the help."""

import tomllib

from markbook.cli.main import build
from typer.testing import CliRunner

from tests.support import cli_reference
from tests.support.environment import REPOSITORY


def test_version_prints_the_projects_version():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]

    result = CliRunner().invoke(build(), ["--version"])

    assert (result.exit_code, result.output) == (0, f"markbook {project['version']}\n")


def test_every_argument_and_option_has_help():
    without_help = [
        f"{name} {parameter.opts[0]}"
        for name, command in cli_reference.commands()
        for parameter in cli_reference.parameters(command)
        if not parameter.help
    ]

    assert without_help == []


def test_every_command_except_cdk_takes_json():
    without_json = [
        name
        for name, command in cli_reference.commands()
        if not hasattr(command, "commands") and all("--json" not in p.opts for p in command.params)
    ]

    assert without_json == ["markbook cdk"]


def test_the_reference_page_is_up_to_date():
    assert cli_reference.PAGE.read_text() == cli_reference.page(), "run `make docs`"
