"""Timing work in a process of its own, and comparing the sides of a benchmark."""

import os
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from tests.support import environment


@dataclass(frozen=True)
class Measurement:
    seconds: float
    cpu: float | None = None
    """Seconds on all cores together. Other work on the machine sways it less."""
    memory: float | None = None
    disk: float | None = None
    """Both are peaks, in MB."""
    result: Any = None

    def __str__(self):
        parts = [f"{self.seconds:8.3f} s"]
        parts += [f"{self.cpu:8.3f} s of CPU"] if self.cpu else []
        parts += [f"{self.memory:6,.0f} MB"] if self.memory else []
        parts += [f"{self.disk:6,.0f} MB of disk"] if (self.disk or 0) >= 1 else []
        return "  ".join(parts)


def measure(work, *arguments):
    """Call a module's function in a new process. Imports are done before the clock starts."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, tempfile.TemporaryDirectory() as tmp:
        return pool.submit(_measured, tmp, work, *arguments).result()


def _measured(scratch, work, *arguments):
    environment.isolate()
    tempfile.tempdir = scratch
    peaks, done = {"memory": 0.0, "disk": 0.0}, threading.Event()
    watcher = threading.Thread(target=_watch, args=(Path(scratch), peaks, done), daemon=True)
    watcher.start()
    started, cpu = time.perf_counter(), time.process_time()
    result = work(*arguments)
    seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
    done.set()
    watcher.join()
    return Measurement(seconds, cpu, **peaks, result=result)


def _watch(scratch, peaks, done):
    process, turn = psutil.Process(), 0
    while not done.wait(0.02):
        peaks["memory"] = max(peaks["memory"], process.memory_info().rss / 1e6)
        if (turn := turn + 1) % 25 == 0:
            with suppress(FileNotFoundError):
                files = (Path(at, name) for at, _, names in os.walk(scratch) for name in names)
                peaks["disk"] = max(peaks["disk"], sum(f.stat().st_size for f in files) / 1e6)


def measure_interleaved(sides, rounds=3):
    """Run each side once a round. Prints and gives its median times, its peaks and last result."""
    runs = {name: [] for name in sides}
    for _ in range(rounds):
        for name, side in sides.items():
            runs[name].append(side())
    figures = {}
    for name, each in runs.items():
        summary = {
            field: choose(values)
            for field, choose in {
                "seconds": median,
                "cpu": median,
                "memory": max,
                "disk": max,
            }.items()
            if None not in (values := [getattr(run, field) for run in each])
        }
        figures[name] = replace(each[-1], **summary)
        print(f"{name:<44}{figures[name]}", flush=True)
    return figures


def compare(figures, one, other):
    a, b = figures[one], figures[other]
    cpu = f", {a.cpu / b.cpu:.2f}x in CPU" if a.cpu and b.cpu else ""
    print(f"{one} / {other}: {a.seconds / b.seconds:.2f}x{cpu}", flush=True)
