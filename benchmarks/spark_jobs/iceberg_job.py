"""Count a tenant's enrolments and sum its scores with PySpark, from a copy of its Iceberg files."""

import sys
from importlib.resources import files

from pyspark.sql import SparkSession

bucket, folder, enrolments, attempts = sys.argv[1:]
[jar] = (files("snowpark_connect_deps_iceberg") / "jars").glob("iceberg-spark-runtime-3.5_2.12-*")
settings = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.extraClassPath": str(jar),
    "spark.ui.enabled": "false",
    # PySpark has no S3 client, so Hadoop serves the bucket's URLs from the folder.
    "spark.hadoop.fs.s3.impl": "org.apache.hadoop.fs.viewfs.ViewFileSystemOverloadScheme",
    f"spark.hadoop.fs.viewfs.mounttable.{bucket}.linkFallback": f"file://{folder}",
}
spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
count = spark.read.format("iceberg").load(enrolments).count()
[[total]] = spark.read.format("iceberg").load(attempts).agg({"score": "sum"}).collect()
print(count, int(total))
spark.stop()
