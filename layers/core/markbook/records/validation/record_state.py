"""SQL relations for the records as they are, and as they would be after an import."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from markbook.base.sql import literal, quoted
from markbook.lake import custom_fields
from markbook.lake.learner_scope import NO_ORG
from markbook.lake.schema import CUSTOM, USERS, Table
from markbook.lake.snapshot import Match
from markbook.records.validation.references import references
from markbook.records.validation.staging import IncomingRows

StoredRows = Callable[[Table, Sequence[Match] | None], str]
"""Returns a relation with at least a table's matching stored rows. None asks for every row."""


@dataclass(frozen=True)
class RecordState:
    """A tenant's stored rows, together with the rows that an import has staged."""

    tenant: str
    source: StoredRows
    staged: Mapping[str, IncomingRows]
    whole_tables: Collection[str]
    """The tables whose every stored row may be needed."""

    def stored(self, table: Table) -> str:
        """Return a relation of the table's stored rows, or at least of those that matter.

        A row matters if the import writes it, refers to it, or deletes something that it refers to.
        """
        is_whole = table.name in self.whole_tables
        return self.source(table, None if is_whole else tuple(self._rows_that_matter(table)))

    def _rows_that_matter(self, table: Table) -> Iterator[Match]:
        if staged := self.staged.get(table.name):
            yield Match(table.key, staged.name)
        for reference in references():
            referring = self.staged.get(reference.table.name)
            is_given = referring and referring.provides_sql(reference.column) != "false"
            if referring and is_given and table in reference.targets:
                yield _match(table.key, reference.ids(referring.name))
            for target in reference.targets if reference.table is table else ():
                if (deleting := self.staged.get(target.name)) and deleting.deletes:
                    keys = f"(SELECT {column_list(target.key)} FROM {deleting.name} WHERE _deleted)"
                    yield _match(reference.columns, keys)

    def incoming(self, table: Table, names: Sequence[str]) -> str:
        """Return the staged rows' key and these columns, as they would be once written."""
        staged, key = self.staged[table.name], column_list(table.key)
        selected, needs_stored = [], False
        for column in (table.column(name) for name in names if name not in table.key):
            provided = staged.provides_sql(column.name)
            needs_stored |= provided != "true" or column is CUSTOM
            for name in map(quoted, column.stored):
                value = {"true": f"new.{name}", "false": f"old.{name}"}.get(
                    provided, f"CASE WHEN {provided} THEN new.{name} ELSE old.{name} END"
                )
                if table is USERS and column.name == "org_id":
                    # A bare student whose row gives no org joins the channel, as a new user does.
                    value = f"nullif({value}, {literal(NO_ORG)})"
                elif column is CUSTOM:
                    value = custom_fields.patched_sql(f"old.{name}", f"new.{name}")
                selected.append(f", {value} AS {name}")
        join = f"LEFT JOIN {self.stored(table)} old USING ({key})" if needs_stored else ""
        return (
            f"(SELECT _part, _line, new._deleted, _bad, {key}{''.join(selected)}"
            f" FROM {staged.name} new {join})"
        )

    def untouched(self, table: Table) -> str:
        """Return the stored rows that the import neither writes nor deletes."""
        if table.name not in self.staged:
            return self.stored(table)
        name = self.staged[table.name].name
        return f"(FROM {self.stored(table)} ANTI JOIN {name} USING ({column_list(table.key)}))"

    def before(self, table: Table, names: Sequence[str] = ()) -> str:
        """Return the key and these columns of the stored rows."""
        return f"(SELECT {column_list([*table.key, *names])} FROM {self.stored(table)})"

    def after(self, table: Table, names: Sequence[str] = ()) -> str:
        """Return the key and these columns of the rows as the import would leave them."""
        if table.name not in self.staged:
            return self.before(table, names)
        columns = column_list([*table.key, *names])
        # With nothing deleted, a key that is both stored and staged does no harm by coming twice.
        exact = names or self.staged[table.name].deletes
        return (
            f"(SELECT {columns} FROM {self.untouched(table) if exact else self.stored(table)}"
            f" UNION ALL SELECT {columns} FROM {self.incoming(table, names)} WHERE NOT _deleted)"
        )


def _match(columns: tuple[str, ...], relation: str) -> Match:
    """Match these columns with the relation's, by position."""
    return Match(columns, f"(FROM {relation} renamed({column_list(columns)}))")


def column_list(names: Sequence[str]) -> str:
    """Return the distinct names, quoted and separated by commas."""
    return ", ".join(map(quoted, dict.fromkeys(names)))
