"""Small changes that write given rows, and the real writer function to apply them."""

from contextlib import contextmanager
from unittest import mock

from markbook.functions.lake import write_changes
from markbook.infra.resources import LAKE_CHANGES

from markbook.lake import change_queue, manifest
from markbook.lake.applier import BulkApplier, RowApplier
from markbook.lake.schema import TABLES
from markbook.lake.snapshot import EVERYTHING, open_snapshot
from tests.support.cloud import Killed

WRITER = "lake/write_changes"


class Rows(RowApplier):
    """Updates `rows` of `table`. `fails` names a stage at which the change raises or `kills`."""

    def __init__(self):
        self.applied, self.recorded = [], []

    def decode(self, change):
        _fail_at("decode", change)
        return change

    def prefetch(self, rows, changes):
        for change in changes:
            _fail_at("prefetch", change)

    def apply(self, rows, change):
        for row in change.body["rows"]:
            rows.update(TABLES[change.body["table"]], row)
        _fail_at("apply", change)
        self.applied.append(change.id)
        return change.id

    def after_commit(self, change, outcome):
        _fail_at("after_commit", change)
        self.recorded.append(outcome)


class Upserts(BulkApplier):
    """Upserts `rows` of `table`. Unlike `Rows`, it takes rows that are marked `_deleted`."""

    def apply(self, transaction, change):
        transaction.upsert_rows(TABLES[change.body["table"]], change.body["rows"])


def _fail_at(stage, change):
    if change.body.get("fails") == stage:
        raise Killed if change.body.get("kills") else RuntimeError


@contextmanager
def rows_applier():
    """Let the writer function apply changes of the kind `rows`, and yield their applier."""
    applier, declared = Rows(), write_changes.new_applier
    with mock.patch.object(
        write_changes, "new_applier", lambda kind: applier if kind == "rows" else declared(kind)
    ):
        yield applier


def submit_rows(tenant, table, *rows, **failure):
    change_queue.submit(tenant.id, "rows", {"table": table.name, "rows": rows, **failure})


def write_rows(tenant, table, *rows):
    submit_rows(tenant, table, *rows)
    tenant.deployment.drain()


def upsert(tenant, table, *rows):
    with mock.patch.object(write_changes, "new_applier", return_value=Upserts()):
        change_queue.submit(tenant.id, "upserts", {"table": table.name, "rows": rows})
        tenant.deployment.drain()
    assert not dead_letters(tenant)


def read(tenant, table, columns, snapshot=None):
    with open_snapshot(tenant.id, snapshot) as lake:
        query = f"SELECT {columns} FROM {lake.view(table, EVERYTHING)} ORDER BY ALL"
        return lake.db.execute(query).fetchall()


def files_of(tenant, table):
    return manifest.load(tenant.id, manifest.current(tenant.id).snapshot).tables[table.name]


def dead_letters(tenant):
    letters = tenant.deployment.messages(LAKE_CHANGES.dead_letters.name)
    return [letter for letter in letters if letter["tenant"] == tenant.id]


@contextmanager
def counted_invocations(cloud):
    """Yield a list that gets the name of each function as it is invoked."""
    names, invoke = [], cloud.invoke
    with mock.patch.object(cloud, "invoke", lambda n, e=None: names.append(n) or invoke(n, e)):
        yield names
