"""The entry point. Each module in cli/commands adds its `app`."""

import sys
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules
from typing import Annotated

import httpx
import typer

from . import commands
from .output import Failure, print_error, print_line


def build() -> typer.Typer:
    app = typer.Typer(
        help="Load, grade and export learner records, and deploy the service that holds them.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_global_options)
    for module in iter_modules(commands.__path__):
        app.add_typer(import_module(f"{commands.__name__}.{module.name}").app)
    return app


def _print_version(is_requested: bool) -> None:
    if is_requested:
        print_line(f"markbook {version('markbook')}")
        raise typer.Exit


def _global_options(
    _version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        build()()
    except Failure as failure:
        _fail(failure)
    except httpx.TransportError as error:
        _fail(Failure(f"No answer from {error.request.url.netloc.decode()}: {error}"))
    except OSError as error:
        _fail(Failure(f"{error.filename}: {error.strerror}" if error.filename else str(error)))


def _fail(failure: Failure) -> None:
    print_error(failure, as_json="--json" in sys.argv[1:])
    sys.exit(1)
