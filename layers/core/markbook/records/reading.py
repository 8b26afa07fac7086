"""Deciding whether an upload is tables of records or a gradebook, and reading it as that."""

import re
from collections.abc import Sequence

from duckdb import DuckDBPyConnection

from markbook.ingest.problems import Problem, Unreadable
from markbook.ingest.readers import Source
from markbook.records.gradebooks.recognition import Gradebook, NotUnderstood, read_gradebook
from markbook.records.options import LoadOptions
from markbook.records.table_matching import Upload, by_file, names_a_table, read_upload
from markbook.records.validation.cell_parsing import ROUNDED_NUMBER

MAX_BATCH_ID_BYTES = 200
"""An assessment's id starts with its batch's, and needs room for more."""


def read_records(
    connection: DuckDBPyConnection,
    sources: Sequence[Source],
    options: LoadOptions,
    stored_fields: Sequence[str],
) -> Upload | Gradebook:
    """Read an upload. It is a gradebook only if it would not load as tables.

    An LMS may well call its export `progress.csv`, so a table's name alone does not decide.
    """
    is_named = names_a_table(sources, options)
    if len(by_file(sources)) != 1:
        if options.into and not is_named:
            return _refusal(Problem(cause="--into takes one gradebook: send each file by itself"))
        return read_upload(connection, sources, options, stored_fields)
    as_tables: Upload | Unreadable = Upload()
    if is_named or not options.into:
        try:
            as_tables = read_upload(connection, sources, options, stored_fields)
        except Unreadable as error:
            as_tables = error  # It may only be wider than a table, or repeat a title.
        if isinstance(as_tables, Upload) and as_tables.parts:
            return as_tables
    try:
        return _check_batch(read_gradebook(connection, sources, options), options.into)
    except NotUnderstood as failure:
        if isinstance(as_tables, Unreadable):
            raise as_tables from None
        if options.into:
            as_tables.errors.append(failure.problem)
    except Unreadable:
        if isinstance(as_tables, Unreadable):
            raise as_tables from None
        if not as_tables.errors:
            raise
    return as_tables


def _check_batch(gradebook: Gradebook, into: str | None) -> Upload | Gradebook:
    if into is None:
        cause = (
            f"this is a gradebook ({gradebook.layout.system}): name the batch to load it into with"
            " --into, or `into` over HTTP"
        )
    elif len(into.encode()) > MAX_BATCH_ID_BYTES:
        cause = f"--into is over the limit of {MAX_BATCH_ID_BYTES} bytes"
    elif re.search(r'[\x00-\x1f\x7f]|^\s|\s$|^="', into) or re.fullmatch(ROUNDED_NUMBER, into):
        cause = "--into is not a batch's id: it has padding, a control character or a formula"
    else:
        return gradebook
    return _refusal(Problem(file=gradebook.sheet.file, cause=cause))


def _refusal(problem: Problem) -> Upload:
    return Upload(errors=[problem])
