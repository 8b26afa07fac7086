"""The start-up of each small endpoint, beside importing the libraries and making one client.

A small endpoint is one without DuckDB. Times are of CPU, with bytecode compiled as in a layer.
"""

import compileall
import json
import os
import subprocess
import sys
from statistics import median

from markbook.infra import registry

from tests.support import environment

ROUNDS = 11
LIBRARIES = """
import boto3
from aws_lambda_powertools import Logger
from pydantic import BaseModel
boto3.client("dynamodb")
"""
ENDPOINT = """
import {module}
from markbook.base import aws
aws.client("dynamodb")
"""
# One process holds the libraries, and a fork of it imports each endpoint: a quick way to rank them.
RANKING = f"""{LIBRARIES}
import importlib, json, os, sys, time
for module in sys.argv[1:] * 2:
    if os.fork() == 0:
        importlib.import_module(module)
        print(json.dumps([module, time.process_time(), "duckdb" in sys.modules]), flush=True)
        os._exit(0)
    assert os.wait()[1] == 0, module
"""


def run(code, *arguments):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def cpu(code):
    return float(run(f"{code}\nimport time; print(time.process_time())"))


def ranked():
    small = [f for f in registry.FUNCTIONS if f.routes and "lake" not in f.layers]
    times = {f"markbook.functions.{f.name.replace('/', '.')}": [] for f in small}
    for module, seconds, has_duckdb in map(json.loads, run(RANKING, *times).splitlines()):
        if has_duckdb:
            raise SystemExit(f"{module} imports DuckDB.")
        times[module].append(seconds)
    return sorted(times, key=lambda module: min(times[module]))


def main():
    environment.isolate()
    os.environ.update(registry.environment(registry.ROUTES[0][0]))
    for folder in ("functions", "layers/core"):
        compileall.compile_dir(environment.REPOSITORY / folder, quiet=1)
    modules = ranked()
    print(f"{len(modules)} small endpoints, none of which imports DuckDB")
    for place, number in {"quickest": 0, "median": len(modules) // 2, "slowest": -1}.items():
        pairs = [
            (cpu(LIBRARIES), cpu(ENDPOINT.format(module=modules[number]))) for _ in range(ROUNDS)
        ]
        base, ours = map(median, zip(*pairs, strict=True))
        name, ratio = modules[number].split(".", 2)[2], median(b / a for a, b in pairs)
        print(
            f"{place:<9}{name:<40}{ours * 1000:.0f} ms, libraries {base * 1000:.0f} ms:"
            f" {ratio:.2f}x"
        )
