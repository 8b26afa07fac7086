"""Pages of the enrolments API: the last beside the first, and a large site's beside a small one's.

Each figure is the handler's own work on a page of 200. Checking the token, counting and auditing
the call and reading the lake's pointer are DynamoDB calls that no page changes, and are left out.

It also times the first page after each of a series of small writes, and after compactions.
"""

import json
import time
from collections import defaultdict
from statistics import median
from unittest import mock

import duckdb

from benchmarks.harness import storage
from benchmarks.harness.measurement import measure
from benchmarks.harness.storage import TENANT
from markbook.access import audit
from markbook.enrolments import api
from markbook.lake import compaction, file_cache, manifest, rewrite
from markbook.lake.schema import ENROLMENTS, USERS
from markbook.lake.transaction import open_transaction

LARGE, SMALL, BATCHES, LIMIT, ROUNDS = 1_000_000, 10_000, 2000, 200, 100
WRITTEN_ROWS, WRITE_ROUNDS = 200, 5

with mock.patch.object(api, "api_endpoint", lambda handle: handle):
    from markbook.functions.enrolments.list_enrolments import handler


def table_queries(completions):
    batches, ids = BATCHES * completions // LARGE, f"FROM range({completions}) t(i)"
    return {
        "orgs": f"""SELECT '{TENANT}' AS org_id, 'Company' AS name, NULL AS parent_id UNION ALL
            SELECT 'o' || i, 'Unit ' || i, '{TENANT}' FROM range({batches // 4}) t(i)""",
        "users": f"""SELECT 'u' || i AS user_id, 'First' || i % 5000 AS first_name,
            'Last' || hash(i) % 20000 AS last_name, 'learner' || i || '@example.com' AS email,
            'o' || hash(i) % {batches // 4} AS org_id {ids}""",
        "courses": "SELECT 'c' || i AS course_id, 'Course ' || i AS name FROM range(20) t(i)",
        "batches": f"""SELECT 'b' || i AS batch_id, 'c' || i % 20 AS course_id
            FROM range({batches}) t(i)""",
        "enrolments": f"""SELECT 'b' || i % {batches} AS batch_id, 'u' || i AS user_id,
            DATE '2026-01-01' + (hash(i) % 300)::INT AS completed_on,
            hash(i) % 101 AS score {ids}""",
    }


def time_page(folder, start):
    """Return the seconds that a page takes, and the learners on it."""
    query = {"start": [str(start)], "limit": [str(LIMIT)]}
    request = mock.Mock(query_lists=query, base_url="")
    pointer = manifest.Pointer(snapshot=storage.snapshot_of(folder))
    token = api.Token(TENANT, TENANT, "UTC", caller=mock.Mock())
    with (
        storage.stored_in(folder),
        mock.patch.object(manifest, "current", return_value=pointer),
        mock.patch.object(audit, "record_read"),
    ):
        started = time.perf_counter()
        reply = handler(request, token)
        seconds = time.perf_counter() - started
    return seconds, [row["LR_ID"] for row in json.loads(reply.body)]


def time_pages(folder, completions):
    """Return the cold call's seconds, then the median and the rows of the first and last pages."""
    starts = (1, completions - LIMIT + 1)
    cold = time_page(folder, 1)[0]
    runs = zip(
        *([time_page(folder, start) for start in starts] for _ in range(ROUNDS)), strict=True
    )
    return cold, *((median(seconds for seconds, _ in each), each[0][1]) for each in runs)


def write(folder, completions, kind, turn):
    """Commit one kind of change."""
    users = [f"u{(turn + n * 4999) % completions}" for n in range(WRITTEN_ROWS)]
    with storage.stored_in(folder), open_transaction(TENANT, storage.snapshot_of(folder)) as lake:
        if kind == "exams":  # Half of them name a new student.
            rows = [f"new{turn}-{user}" if n % 2 else user for n, user in enumerate(users)]
            lake.upsert_rows(USERS, [{"user_id": user, "state": f"S{turn}"} for user in rows])
        elif kind == "moved learners":
            lake.upsert_rows(USERS, [{"user_id": user, "org_id": f"o{turn}"} for user in users])
        elif kind == "completions":
            done = {"batch_id": f"b{turn}", "completed_on": "2026-12-01"}
            lake.upsert_rows(ENROLMENTS, [{"user_id": user, **done} for user in users])
        elif kind == "merged deltas":
            compaction.merge_deltas(lake, USERS.name, lake.files(USERS).deltas)
        else:
            if kind == "a write and a compaction":
                lake.upsert_rows(USERS, [{"user_id": users[0], "last_name": f"L{turn}"}])
            rewrite.rewrite(lake, [USERS.name, ENROLMENTS.name])
        storage.keep(folder, lake)
    file_cache.trim(0)  # The function that serves the page has yet to fetch these files.


def time_pages_after_writes(folder, completions):
    """Return the median seconds of the first page after each kind of change."""
    kinds = ("exams", "moved learners", "completions", "merged deltas", "a compaction")
    time_page(folder, 1)
    times = defaultdict(list)
    for turn in range(WRITE_ROUNDS):
        for kind in (*kinds, "a write and a compaction"):
            write(folder, completions, kind, turn)
            times[kind].append(time_page(folder, 1)[0])
    return {kind: median(each) for kind, each in times.items()}


def report(completions):
    with storage.lake(table_queries(completions)) as folder:
        figures = measure(time_pages, folder, completions)
        cold, (first, first_rows), (last, last_rows) = figures.result
        files = f"{storage.table_folder(folder, 'enrolments')}/*.parquet"
        stored = duckdb.sql(f"SELECT user_id FROM '{files}' ORDER BY completion_order").fetchall()
        after_writes = measure(time_pages_after_writes, folder, completions).result
    if first_rows + last_rows != [row[0] for row in stored[:LIMIT] + stored[-LIMIT:]]:
        raise SystemExit("The pages are not the first and the last of the stored completions.")
    print(
        f"{completions:>9,} completions: cold {cold:.2f} s, first page {first * 1000:.1f} ms,"
        f" last page {last * 1000:.1f} ms, {figures.memory:,.0f} MB"
    )
    return first, last, cold, after_writes


def main():
    first, last, cold, after_writes = report(LARGE)
    small, _, _, small_after_writes = report(SMALL)
    print(f"last page / first page: {last / first:.2f}x")
    print(f"first page, large site / small site: {first / small:.2f}x")
    for kind, seconds in after_writes.items():
        print(
            f"first page after {kind}: {seconds * 1000:.1f} ms, {seconds / cold:.3f}x a cold call,"
            f" {seconds / small_after_writes[kind]:.2f}x the small site's"
        )
