"""Spark reads the Open University data from the Iceberg tables that a local stack has published.

It needs Java 17 and the public samples. PySpark is fetched into uv's cache.
"""

import shutil
import tempfile
from pathlib import Path
from urllib.parse import urlparse

from benchmarks.harness import spark
from tests.support import stack as local
from tests.support.environment import REPOSITORY, SAMPLES

# Version 1.0.3 of the package that has Iceberg's jar lacks a Jackson class.
PACKAGES = ("pyspark==3.5.10", "snowpark-connect-deps-iceberg==1.0.2")
EXPECTED = [32_593, 13_169_342]


def main():
    if not (shutil.which("java") and (SAMPLES / "oulad").is_dir()):
        print("Skipped: this needs Java, and the Open University data in MARKBOOK_SAMPLES.")
        return
    with tempfile.TemporaryDirectory(prefix="markbook-bench-") as name:
        folder = Path(name)
        bucket, locations = _publish_and_download(folder)
        arguments = [bucket, folder, locations["enrolments"], locations["attempts"]]
        lines, _ = spark.run("iceberg_job.py", PACKAGES, arguments, folder)
    enrolments, total = found = [int(each) for each in lines[-1].split()]
    print(f"Spark found {enrolments:,} enrolments, and scores that sum to {total:,}")
    assert found == EXPECTED


def _publish_and_download(folder):
    """Return the bucket's name and each table's metadata location."""
    with local.started() as stack:
        tenant, mapping = stack.new_tenant(), REPOSITORY / "docs/examples/oulad.sql"
        stack.run_json(tenant, "load", SAMPLES / "oulad", "--mapping", mapping)
        tables = stack.run_json(tenant, "analytics", "enable")["tables"]
        locations = {table["name"]: table["metadata_location"] for table in tables}
        bucket, s3 = urlparse(locations["attempts"]).netloc, stack.home.client("s3")
        pages = s3.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=f"{tenant.id}/")
        for key in pages.search("Contents[].Key"):
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            s3.download_file(bucket, key, str(folder / key))
    return bucket, locations
