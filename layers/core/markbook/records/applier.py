"""The applier that validates an import of records and writes it to the lake."""

import secrets
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from markbook.access import settings
from markbook.base import clock
from markbook.base.dynamo import Write
from markbook.base.sql import new_name
from markbook.ingest import archive
from markbook.ingest.applier import SingleImportApplier
from markbook.ingest.models import MAX_LISTED_PROBLEMS, Counts, Import, ImportStatus, Outcome
from markbook.ingest.readers import Format, Source, unpack
from markbook.ingest.readers.first_rows import first_rows
from markbook.lake import consent_withdrawals
from markbook.lake.blocked_learners import BlockedLearners
from markbook.lake.schema import COURSES, ORGS, TABLES, USERS, Table
from markbook.lake.snapshot import Match
from markbook.lake.transaction import LakeTransaction
from markbook.records import keyed_ids, withdrawn_consents
from markbook.records.gradebooks import row_owners
from markbook.records.gradebooks.recognition import Gradebook
from markbook.records.gradebooks.validator import ValidatedGradebook
from markbook.records.oneroster.bundle import Bundle, is_bundle, read_bundle
from markbook.records.oneroster.password_removal import copy_without_passwords
from markbook.records.oneroster.validator import ValidatedBundle
from markbook.records.options import LoadOptions
from markbook.records.reading import read_records
from markbook.records.table_matching import Upload
from markbook.records.validation.validator import Destination, ValidatedUpload


class RecordsApplier(SingleImportApplier):
    def load(self, transaction: LakeTransaction, import_: Import, payload: Path) -> Outcome:
        options = LoadOptions.model_validate(import_.properties)
        with TemporaryDirectory(dir=transaction.scratch) as unpacked:
            sources = unpack(payload, import_.filename or "upload", Path(unpacked))
            is_partial = import_.asks_partial_dry_run and not transaction.stores_writes
            if is_partial and _is_bare_text(sources, payload):
                sources = [first_rows(sources[0], Path(unpacked))]
            if is_bundle(sources):
                redacted_copy = copy_without_passwords(
                    transaction.db, sources, options.encoding, Path(unpacked)
                )
                if redacted_copy and transaction.stores_writes:
                    archive.bucket.upload(import_.payload, redacted_copy)
                upload: Upload | Gradebook = read_bundle(transaction.db, sources, options.encoding)
            else:
                stored_fields = transaction.manifest.custom_fields
                upload = read_records(transaction.db, sources, options, stored_fields)
        if is_partial and isinstance(upload, Upload):
            upload.lacks_rows = len(upload.parts) > 1 or any(
                part.table.name in (ORGS.name, COURSES.name) for part in upload.parts
            )
        payload.unlink()
        return write_upload(transaction, import_, upload, options)

    def extra_writes(self, import_: Import, outcome: Outcome) -> list[Write]:
        if outcome.withdrawal is None:
            return []
        return [consent_withdrawals.entry(import_.tenant, outcome.withdrawal, clock.now())]


def _is_bare_text(sources: Sequence[Source], payload: Path) -> bool:
    """Return whether the payload is text that is not packed, which alone may end inside a row."""
    return [(source.path, source.format) for source in sources] == [(payload, Format.TEXT)]


def _validate(
    transaction: LakeTransaction, import_: Import, upload: Upload | Gradebook, options: LoadOptions
) -> ValidatedUpload:
    @cache
    def stored(table: Table, matches: Sequence[Match] | None) -> str:
        name = new_name(f"stored_{table.name}")
        if matches is None:
            return transaction.view(table, name=name)
        return transaction.view_matching(table, matches, name=name)

    time_zone = settings.load(import_.tenant).time_zone
    blocked = BlockedLearners.load(transaction.db, import_.tenant)
    destination = Destination(
        import_.tenant,
        stored,
        time_zone,
        import_.sender.org,
        blocked,
        is_resubmitted=import_.run > 1,
    )
    if isinstance(upload, Gradebook):
        keyed_ids.HMAC.use_secret(transaction.db, _keyed_id_secret(transaction))
        return ValidatedGradebook(transaction.db, upload, options.into or "", destination, options)
    if isinstance(upload, Bundle):
        return ValidatedBundle(transaction.db, upload, destination, options)
    return ValidatedUpload(transaction.db, upload, destination, options)


def _keyed_id_secret(transaction: LakeTransaction) -> bytes:
    if transaction.stores_writes:
        return keyed_ids.SECRET.get_or_create(transaction.tenant)
    # A tenant with no secret has no keyed ids to match, so any secret will do for a dry run.
    return keyed_ids.SECRET.get(transaction.tenant) or secrets.token_bytes()


def write_upload(
    transaction: LakeTransaction, import_: Import, upload: Upload | Gradebook, options: LoadOptions
) -> Outcome:
    """Validate an upload's rows and, if they may be loaded, write them to the transaction."""
    validated = _validate(transaction, import_, upload, options)
    bad_data = Outcome(
        status=ImportStatus.BAD_DATA,
        error_count=validated.error_count,
        errors=validated.errors(MAX_LISTED_PROBLEMS),
        warnings=validated.warnings(MAX_LISTED_PROBLEMS),
        gradebook=validated.summary() if isinstance(validated, ValidatedGradebook) else None,
        has_blocked_rows=validated.has_blocked_rows or None,
    )
    if not validated.loadable:
        return bad_data

    skipped, rejected = validated.skipped(), None
    if validated.error_count and transaction.stores_writes:
        path = validated.write_rejected_rows(transaction.scratch)
        rejected = archive.rejected_key(import_, path.name)
        archive.bucket.upload(rejected, path)
    if isinstance(validated, ValidatedGradebook) and transaction.stores_writes:
        row_owners.store(transaction.db, import_, validated.row_owners(), transaction.scratch)
    withdrawal = None
    if (withdrawn := validated.withdrawn_consents()) and transaction.stores_writes:
        withdrawal = withdrawn_consents.find(transaction, withdrawn)
    changed = dict.fromkeys(skipped, (0, 0))
    for rows in validated.rows():
        transaction.upsert(rows.table, rows.relation, rows.columns, is_last=True)
        changed[rows.table.name] = rows.written, rows.deleted
        if rows.table is USERS and rows.written and isinstance(upload, Upload):
            transaction.set_custom_fields([*transaction.manifest.custom_fields, *upload.new_fields])
    counts = {
        name: Counts(
            written=changed[name][0], deleted=changed[name][1], skipped=skipped.get(name, 0)
        )
        for name in TABLES
        if name in changed
    }
    totals = (
        f"{sum(getattr(count, field) for count in counts.values()):,} {field}"
        for field in Counts.model_fields
    )
    message = f"Rows: {', '.join(totals)}."
    return bad_data.model_copy(
        update={
            "status": ImportStatus.PROCESSED,
            "message": message,
            "counts": counts,
            "rejected": rejected,
            "withdrawal": withdrawal,
        }
    )
