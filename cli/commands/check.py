"""The `check` command, which runs any program as a checker."""

import shutil
import signal
from collections import Counter
from contextlib import suppress
from typing import Annotated

import typer

from ..api_client import connect
from ..checker.program import Program
from ..checker.worker import Worker
from ..options import AsJson
from ..output import Failure, print_json, print_line

app = typer.Typer()


@app.command()
def check(
    queue: Annotated[str, typer.Argument(help="The queue's name.")],
    command: Annotated[
        list[str],
        typer.Argument(metavar="-- COMMAND...", help="The program that grades, and its arguments."),
    ],
    pass_fail: Annotated[
        bool,
        typer.Option(
            "--pass-fail",
            help="Give COMMAND only the answer. Exit status 0 means right, and 1 means wrong.",
        ),
    ] = False,
    seconds: Annotated[
        int,
        typer.Option(
            min=3, max=3600, help="The length of each lease. It is renewed while COMMAND runs."
        ),
    ] = 60,
    timeout: Annotated[
        int,
        typer.Option(
            min=1, max=39_600, help="The seconds that COMMAND may take for one submission."
        ),
    ] = 600,
    drain: Annotated[bool, typer.Option("--drain", help="Stop when the queue is empty.")] = False,
    as_json: AsJson = False,
) -> None:
    """Be a queue's grader: run COMMAND on each submission, and post the result.

    COMMAND reads the submission as JSON on standard input, and prints the result as JSON.
    """
    if shutil.which(command[0]) is None:
        raise Failure(f"{command[0]} is not a program that can be run.")
    worker = Worker(connect(), queue, Program(command, timeout, pass_fail), seconds)
    counts: Counter[str] = Counter()
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            for submission_id, outcome in worker.run(until_empty=drain):
                counts[outcome] += 1
                if not as_json:
                    print_line(f"{submission_id}  {outcome}")
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
    if as_json:
        print_json(counts)
