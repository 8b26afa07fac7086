"""Running a script of `spark_jobs` on PySpark, in an environment that uv keeps in its cache."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
from uv import find_uv_bin

_JOBS = Path(__file__).parents[1] / "spark_jobs"


def run(script, packages, arguments, folder):
    """Return the lines that the script prints, and the peak memory of its processes in MB."""
    command = [find_uv_bin(), "run", "--quiet", "--no-project"]
    command += [*(f"--with={package}" for package in packages), "python", _JOBS / script]
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_LOCAL_DIRS": str(folder)}
    with (folder / "spark.log").open("w") as log:
        job = psutil.Popen(
            [*command, *arguments], stdout=subprocess.PIPE, stderr=log, env=environment, cwd=folder
        )
        peak = 0
        while job.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in job.children(recursive=True)))
            time.sleep(0.25)
    if job.returncode:
        sys.exit((folder / "spark.log").read_text()[-3000:])
    return job.stdout.read().splitlines(), peak / 1e6
