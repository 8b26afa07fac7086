"""The ways of making one export file from the same Parquet files."""

import json
import shutil
import subprocess
from unittest import mock

import pyzipper

from benchmarks.exports import seed
from benchmarks.harness import storage
from benchmarks.harness.storage import TENANT
from markbook.access.settings import Settings
from markbook.base import clock, kms
from markbook.exhaust.domain.datasets.interface import Scope
from markbook.exhaust.domain.job import Job
from markbook.exhaust.domain.requests import ExportSpec
from markbook.exhaust.services import file_writing, planning
from markbook.exhaust.storage import export_files, zip_writer
from markbook.lake import duckdb_engine

PROGRESS = ("progress-exhaust", {"batchId": "b0"})


def lake(learners, batches=1, step=1):
    small = seed.small_tables(batches if step == 1 else 1, TENANT)
    return storage.lake(small | seed.large_tables(learners, batches, step))


def markbook(folder, encryption="aes256", request=PROGRESS):
    """Run a job's steps in sequence (plan, each part, the zip), and return the zip's path."""
    job = _job(encryption, *request)
    with storage.stored_in(folder):
        plan = planning.create_plan(job, storage.snapshot_of(folder))
        for index in range(len(plan.split_parts())):
            file_writing.write_part(job, index)
    return last_step(folder, encryption, request)


def last_step(folder, encryption="aes256", request=PROGRESS):
    """Run only the step that writes the zip, and return the zip's path."""
    job = _job(encryption, *request)
    with storage.stored_in(folder), mock.patch.object(kms, "unseal", return_value=seed.KEY):
        file_writing.write_file(job, 0)
        return folder / export_files.load_file_receipt(job, 0).download.key


def bare(folder, query=seed.BARE_QUERY, lookup_tables=()):
    """Run the plain query on local files, then zip with the same library and cipher."""
    target = folder / "bare.zip"
    with duckdb_engine.connect() as (db, scratch):
        for table in ("users", "enrolments", "attempts", *lookup_tables):
            db.execute(
                f"CREATE VIEW {table} AS FROM '{storage.table_folder(folder, table)}/*.parquet'"
            )
        rows = scratch / "rows.csv"
        db.execute(f"COPY ({query}) TO '{rows}'")
        size, now = rows.stat().st_size, clock.now()
        with target.open("wb") as file:
            file.writelines(
                zip_writer.aes_zip(
                    rows.name, zip_writer.read_chunks(rows), size=size, key=seed.KEY, time=now
                )
            )
    return target


def check_same_rows(*results):
    """Exit unless all hold the same rows. Each is a zip of a CSV file, or a folder of CSV files."""
    fingerprints = {_fingerprint(result) for result in results}
    if len(fingerprints) > 1 or not (rows := min(fingerprints)[0]):
        raise SystemExit(f"The sides do not give the same rows: {fingerprints}")
    print(f"Every side gives the same {rows:,} rows.")


def _fingerprint(result):
    with duckdb_engine.connect() as (db, scratch):
        if result.is_file():
            with (scratch / "rows.csv").open("wb") as file:
                _unzip(result, file)
        files = f"{scratch if result.is_file() else result}/*.csv"
        return storage.fingerprint(db, f"read_csv('{files}', header = true, all_varchar = true)")


def _unzip(path, file):
    """Extract with 7-Zip if it is installed, because Python takes minutes over ZipCrypto."""
    if seven_zip := shutil.which("7z"):
        subprocess.run([seven_zip, "e", "-so", f"-p{seed.KEY}", path], stdout=file, check=True)
        return
    with pyzipper.AESZipFile(path) as archive:
        shutil.copyfileobj(archive.open(archive.namelist()[0], pwd=seed.KEY.encode()), file)


def _job(encryption, dataset, config):
    spec = ExportSpec(
        channel=TENANT,
        tag="bench",
        dataset=dataset,
        config_json=json.dumps(config),
        encryption=encryption,
    )
    return Job(
        tenant=TENANT,
        id=encryption,
        order=spec,
        scope=Scope(),
        settings=Settings(),
        requested_by="bench",
        sealed_key="sealed",
        submitted_at=clock.now(),
        updated_at=clock.now(),
    )
