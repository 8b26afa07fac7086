"""The backup, restore and dead-letter commands. They call AWS itself, with no Markbook token."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..deployment import DeploymentOptions, use_deployment
from ..local.stack import TENANT
from ..options import AsJson, with_option_groups
from ..output import Failure, print_json, print_line, print_table, progress

if TYPE_CHECKING:
    from markbook.operations.backups.archive_format import BackupManifest, ProgressCallback, Stores

app = typer.Typer()
dead_letters_app = typer.Typer(
    help="List and redrive messages that failed on every try.", no_args_is_help=True
)
app.add_typer(dead_letters_app, name="dead-letters")

_MIN_KEY_LENGTH = 12
_KEY_OPTION: dict[str, Any] = {"envvar": "MARKBOOK_BACKUP_KEY", "prompt": True, "hide_input": True}
Queues = Annotated[
    list[str] | None, typer.Argument(metavar="[QUEUE]...", help="The SQS queues. Default: all.")
]


@app.command()
@with_option_groups
def backup(
    file: Annotated[Path, typer.Argument(help="The zip to write.", dir_okay=False)],
    key: Annotated[
        str,
        typer.Option(
            help=f"The encryption key: {_MIN_KEY_LENGTH} characters or more.",
            confirmation_prompt=True,
            **_KEY_OPTION,
        ),
    ],
    tenant: Annotated[
        str, typer.Option(envvar="MARKBOOK_TENANT", help="The tenant's id.")
    ] = TENANT,
    live: Annotated[
        bool, typer.Option("--live", help="Make the backup even if the tenant's data is changing.")
    ] = False,
    *,
    deployment: DeploymentOptions,
    as_json: AsJson = False,
) -> None:
    """Save all of one tenant as an encrypted file."""
    from markbook.operations.backups import create

    if len(key) < _MIN_KEY_LENGTH:
        raise Failure(f"The key needs at least {_MIN_KEY_LENGTH} characters.")
    with _backup_context(deployment) as (stores, on_progress):
        contents = create.create_backup(stores, tenant, file, key, on_progress, live=live)
    _print_contents(contents, f"Saved to {file}", as_json)


@app.command("restore")
@with_option_groups
def restore_backup(
    file: Annotated[Path, typer.Argument(help="The backup file.", exists=True, dir_okay=False)],
    key: Annotated[str, typer.Option(help="The backup's encryption key.", **_KEY_OPTION)],
    replace: Annotated[
        bool, typer.Option("--replace", help="Discard what the tenant holds now.")
    ] = False,
    *,
    deployment: DeploymentOptions,
    as_json: AsJson = False,
) -> None:
    """Restore a tenant from a backup, in the same deployment or another."""
    from markbook.operations.backups import restore

    with _backup_context(deployment) as (stores, on_progress):
        restored = restore.restore(stores, file, key, on_progress, replace=replace)
    _print_contents(restored, "Restored", as_json)
    if not as_json:
        print_line(
            "Its keys and accounts are as they were then: revoke again any that you have revoked."
        )
        for receipt in restored.erasing_again:
            print_line(f"A blocked learner is being erased again, with the receipt {receipt.id}.")
        for receipt in restored.erased_since:
            print_line(f"Erase again the learner of the receipt {receipt.id}.")


@dead_letters_app.command("list")
@with_option_groups
def list_dead_letters(
    queues: Queues = None,
    limit: Annotated[
        int, typer.Option(min=1, help="The most dead letters to show for each queue.")
    ] = 100,
    *,
    deployment: DeploymentOptions,
    as_json: AsJson = False,
) -> None:
    """Show the dead letters, and leave them where they are."""
    from markbook.operations import dead_letters

    with use_deployment(deployment):
        letters = [
            letter.model_dump(mode="json")
            for name, dead_letter_queue in _dead_letter_queues(queues).items()
            if dead_letters.count(dead_letter_queue)
            for letter in dead_letters.peek(name, dead_letter_queue, limit)
        ]
    if letters or as_json:
        print_table(letters, ("queue", "first_sent", "correlation_id", "body"), as_json=as_json)
    else:
        print_line("There are no dead letters.")


@dead_letters_app.command()
@with_option_groups
def redrive(
    queues: Queues = None,
    tenant: Annotated[str | None, typer.Option(help="Redrive only this tenant's messages.")] = None,
    *,
    deployment: DeploymentOptions,
    as_json: AsJson = False,
) -> None:
    """Send dead letters back to their queues."""
    from markbook.operations import dead_letters

    with use_deployment(deployment):
        sent = {
            name: dead_letters.redrive(name, dead_letter_queue, tenant)
            for name, dead_letter_queue in _dead_letter_queues(queues).items()
        }
    if as_json:
        print_json(sent)
    else:
        print_line(f"Sent back {sum(sent.values())}.")


def _dead_letter_queues(names: list[str] | None) -> dict[str, str]:
    """Return each named queue's dead-letter queue, by name. No names means every queue."""
    from markbook.infra import registry

    known = {queue.name: queue.dead_letters.name for queue in registry.CONSUMERS}
    if unknown := [name for name in names or () if name not in known]:
        raise Failure(f"No queue is named {unknown[0]}. They are: {', '.join(sorted(known))}.")
    return {name: known[name] for name in names or sorted(known)}


@contextmanager
def _backup_context(deployment: DeploymentOptions) -> Iterator[tuple["Stores", "ProgressCallback"]]:
    from markbook.infra import registry

    from markbook.operations.backups.archive_format import BackupError

    with use_deployment(deployment), progress("Starting") as update_progress:
        try:
            yield registry.stores(), lambda step: update_progress(description=step)
        except BackupError as refusal:
            raise Failure(str(refusal)) from None


def _print_contents(contents: "BackupManifest", action: str, as_json: bool) -> None:
    if as_json:
        print_json(contents.model_dump(mode="json"))
        return
    size = f"{sum(contents.items.values()):,} items and {sum(contents.objects.values()):,} files"
    print_line(
        f"{action}: the tenant {contents.tenant} at {contents.taken:%Y-%m-%d %H:%M} UTC, {size}."
    )
    if not contents.is_one_moment:
        print_line("It was being written to, so work under way at that time may be half recorded.")
