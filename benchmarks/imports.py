"""Imports: checking an exam beside a bare parse, and large group files."""

import resource
import subprocess
import sys
import time
import timeit
from statistics import median

from lxml import etree

from markbook.access.principal import Principal
from markbook.base import clock
from markbook.imports.domain.exam_parser import ExamParser
from markbook.imports.domain.import_kinds import GROUPS
from markbook.imports.services.group_applier import COLUMNS, GroupApplier
from markbook.ingest import intake, tds_report
from markbook.ingest.models import ImportStatus
from markbook.lake import manifest
from markbook.lake.catalog import Catalog
from markbook.lake.exam_schema import Package
from markbook.lake.transaction import open_transaction
from tests.support import cloud, environment, exams

SCHOOLS = 200


def full_report(opp: str) -> bytes:
    """Return a report as a delivery system writes it, with accommodations and scoring detail.

    Its student attributes come in both contexts, INITIAL and FINAL.
    """
    flags = [
        "HispanicOrLatinoEthnicity",
        "Asian",
        "White",
        "Filipino",
        "LEPStatus",
        "MigrantStatus",
    ]
    others = {f"Unread{n}": "value" for n in range(15)}
    student = {"StudentIdentifier": opp, **dict.fromkeys(flags, "no"), **others}
    lines = exams.report(opp, student=student, items=15).decode().splitlines()
    lines[4:4] = [x.replace("FINAL", "INITIAL") for x in lines[4:12]]
    text = "\n".join(lines).replace(" context=", ' contextDate="2026-03-01T10:00:00.000" context=')
    delivery = " ".join(f'detail{n}="{n * 1111}"' for n in range(16))
    scoring = '<ScoreInfo scorePoint="1" maxScore="1" scoreDimension="overall">'
    scoring += "<ScoreRationale/></ScoreInfo>"
    text = text.replace("<Item ", f"<Item {delivery} ").replace("</Item>", f"{scoring}</Item>")
    accommodations = (
        '<Accommodation code="TDS_A0" type="Aid" value="Switched off" segment="0"/>' * 40
    )
    return text.replace("<Score ", f"{accommodations}<Score ", 1).encode()


def measure_parsing(package: Package, name: str, content: bytes) -> None:
    def check() -> None:
        assert ExamParser(tds_report.parse(content)).parse(package, "S1", 1)

    def best(work) -> float:
        return min(timeit.repeat(work, number=20, repeat=10)) / 20

    pairs = [(best(check), best(lambda: etree.fromstring(content))) for _ in range(7)]
    ours, bare = map(median, zip(*pairs, strict=True))
    print(
        f"Parse and check {name} ({len(content) / 1000:.0f} KB): {ours * 1e6:.0f} µs,"
        f" bare lxml {bare * 1e6:.0f} µs, {ours / bare:.1f}x"
    )


def measure_reports() -> None:
    with cloud.started() as markbook:
        markbook.forget_tenants()
        exams.prepare(tenant := markbook.new_tenant())
        package = Catalog(tenant.id).get(Package, exams.ASSESSMENT)
        measure_parsing(package, "a generated exam", full_report("1"))
        public = environment.SAMPLES / "imports" / "trt" / "SBAC-IAB-FIXED-G4M-G-MATH-4.xml"
        if public.exists():
            items = frozenset(
                item.key for item in ExamParser(tds_report.parse(public.read_bytes())).items()
            )
            measure_parsing(
                package.model_copy(update={"items": items}), "a real one", public.read_bytes()
            )


def measure_group_file(rows: int) -> None:
    """Print the seconds and the peak megabytes. It runs in a process of its own."""
    with cloud.started() as markbook:
        markbook.forget_tenants()
        tenant = markbook.new_tenant()
        exams.imported(tenant, "organizations", exams.schools(D=[f"S{n}" for n in range(SCHOOLS)]))
        sender = Principal(tenant=tenant.id, id="b", name="b", roles=("group_admin",))
        candidate = intake.new_import(GROUPS, sender, b"", "text/csv", {}, clock.now())
        with open_transaction(tenant.id, manifest.current(tenant.id).snapshot) as transaction:
            cells = (
                f"'Period ' || i // 25, 'S' || i * {SCHOOLS} // {rows}, 2026, 'Math',"
                f" 'CA' || (1000000000 + i), 'teacher' || i // 25 || '@example.org'"
            )
            query = f"FROM (SELECT {cells} FROM range({rows}) t(i)) g({', '.join(COLUMNS)})"
            transaction.db.sql(query).write_csv(str(payload := transaction.scratch / "groups.csv"))
            started = time.perf_counter()
            outcome = GroupApplier().load(transaction, candidate, payload)
            seconds = time.perf_counter() - started
    assert outcome.status is ImportStatus.PROCESSED, outcome
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def main() -> None:
    environment.isolate()
    measure_reports()
    figures = {}
    for rows in (80_000, 800_000):
        command = [sys.executable, "-m", "benchmarks.imports", str(rows)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        figures[rows] = seconds, peak = tuple(map(float, printed.splitlines()[-1].split()))
        print(f"A group file of {rows:,} rows: {seconds:.2f} s, peak {peak:,.0f} MB")
    print(f"Ten times the rows: {figures[800_000][0] / figures[80_000][0]:.1f}x")


if __name__ == "__main__":
    environment.isolate()
    measure_group_file(int(sys.argv[1]))
