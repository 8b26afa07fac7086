"""Validating uploads against a few stored records, with no lake."""

import zipfile

import duckdb

from markbook.ingest.readers import unpack
from markbook.lake.schema import TABLES
from markbook.records.options import LoadOptions
from markbook.records.table_matching import read_upload
from markbook.records.validation.validator import Destination, ValidatedUpload

STORED = """
INSERT INTO orgs (org_id, name, type, parent_id) VALUES
    ('north', 'North', 'district', 't'), ('south', 'South', 'district', 't'),
    ('n1', 'North One', 'school', 'north');
INSERT INTO users (user_id, org_id, email) VALUES ('ann', 'n1', 'a@x'), ('sam', 'south', 's@x'),
    ('free', NULL, NULL);
INSERT INTO courses (course_id, name, org_id) VALUES ('c', 'C', NULL), ('cn', 'CN', 'north');
INSERT INTO batches (batch_id, course_id, mentors) VALUES ('b', 'c', ['sam']);
INSERT INTO assessments (assessment_id, course_id) VALUES ('a', 'c');
INSERT INTO enrolments (batch_id, user_id) VALUES ('b', 'ann');
"""


class Records:
    def __init__(self, folders):
        self.folders = folders
        self.db = duckdb.connect()
        for table in TABLES.values():
            columns = ", ".join(f'"{name}" {sql}' for name, sql in table.stored.items())
            self.db.execute(f"CREATE TABLE {table.name} ({columns})")
        self.db.execute(STORED)

    def check(self, files=(), org=None, time_zone="UTC", options=None, **tables):
        folder = self.folders.mktemp("upload")
        with zipfile.ZipFile(folder / "upload", "w") as archive:
            for name, text in ({f"{n}.csv": t for n, t in tables.items()} | dict(files)).items():
                archive.writestr(name, text)
        load_options = LoadOptions(**options or {})
        self.upload = read_upload(self.db, unpack(folder / "upload", "u.zip", folder), load_options)
        destination = Destination("t", lambda table, matches: table.name, time_zone, org)
        return ValidatedUpload(self.db, self.upload, destination, load_options)

    def errors(self, **upload):
        validated = self.check(**upload)
        return [(e.line, e.column, e.value, e.cause) for e in validated.errors(100)]

    def rows(self, validated, select, table=None):
        assert validated.loadable, validated.errors(5)
        [rows] = [rows for rows in validated.rows() if table in (None, rows.table.name)]
        return self.db.sql(f"SELECT {select} FROM {rows.relation} ORDER BY _part, _line").fetchall()

    def cells(self, column, texts, **settings):
        """Check enrolments of new users that hold these texts in one column."""
        return self.check(
            users="user_id\n" + "".join(f"u{n}\n" for n in range(len(texts))),
            enrolments=f"batch_id,user_id,{column}\n"
            + "".join(f'b,u{n},"{text}"\n' for n, text in enumerate(texts)),
            **settings,
        )

    def values(self, column, texts, select=None, **settings):
        actual = self.rows(self.cells(column, texts, **settings), select or column, "enrolments")
        return [value for (value,) in actual]


SKIP = {"on_error": "skip"}
