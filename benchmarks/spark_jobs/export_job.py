"""Run a query twice on PySpark. Prints the seconds and CPU of the whole job, then the rerun."""

import sys
import time

import psutil
from pyspark.sql import SparkSession

tables, target, query = sys.argv[1:]


def clocks():
    jvm = psutil.Process().children(recursive=True)
    return time.perf_counter(), time.process_time() + sum(sum(p.cpu_times()[:2]) for p in jvm)


started = clocks()
settings = {
    "spark.driver.memory": "4g",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    # The default of 200 is for a cluster.
    "spark.sql.shuffle.partitions": "4",
}
spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
for table in ("users", "enrolments", "attempts"):
    spark.read.parquet(f"{tables}/{table}").createOrReplaceTempView(table)
for _ in range(2):
    spark.sql(query).write.mode("overwrite").csv(target, header=True)
    ended = clocks()
    print(ended[0] - started[0], ended[1] - started[1])
    started = ended
spark.stop()
