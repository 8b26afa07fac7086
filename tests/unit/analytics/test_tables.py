import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from markbook.access.tenants import TENANT_ID
from markbook.analytics import database, tables
from markbook.lake import exam_schema, schema

LAKE_TABLES = [
    each
    for module in (schema, exam_schema)
    for each in vars(module).values()
    if isinstance(each, schema.Table)
]
PUBLISHED = {table.name: table for table in tables.TABLES}
TENANT_IDS = st.from_regex(TENANT_ID, fullmatch=True) | st.from_regex(
    "[aA][-_aA]{0,2}", fullmatch=True
)


@pytest.mark.parametrize("table", LAKE_TABLES, ids=lambda table: table.name)
def test_every_column_is_either_published_or_withheld(table):
    published = PUBLISHED[table.name].columns if table.name in PUBLISHED else ()
    withheld = tables.WITHHELD.get(table.name, tables.Withheld())

    classed = [*published, *withheld.personal, *withheld.internal]

    assert sorted(classed) == sorted(table.stored), "decide in analytics/tables.py"


def test_released_field_ids_never_change(request):
    released = (request.path.parent / "field_ids.txt").read_text().splitlines()

    current = {
        f"{table.name} {number} {column} {table.source.stored[column]}"
        for table in tables.TABLES
        for column, number in table.field_ids.items()
    }

    assert current == set(released), "a new column goes last in its table, and in field_ids.txt"


@given(st.lists(TENANT_IDS, min_size=2, max_size=20, unique=True))
def test_each_tenant_has_a_database_name_of_its_own_that_needs_no_quotes(tenants):
    names = [database.name(tenant) for tenant in tenants]

    assert len(set(names)) == len(tenants)
    assert all(re.fullmatch("[a-z0-9_]+", name) for name in names)


def test_a_usual_id_gives_a_readable_database_name():
    assert database.name("north-high") == "markbook_test_north_high"
