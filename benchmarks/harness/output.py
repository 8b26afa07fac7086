"""Keeping the service's log lines out of a benchmark's results."""

import subprocess
import sys
from collections import deque

# How Powertools starts a log line, and a line of embedded metrics.
_LOG_PREFIXES = ('{"level":', '{"_aws":')
_LINES_KEPT = 20


def run_without_logs(command):
    """Run a command, print its output without the log lines, and return its exit status.

    Logging stays on, so its cost is still measured. If the command fails, its last log lines are
    written to standard error.
    """
    logs = deque(maxlen=_LINES_KEPT)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            if line.startswith(_LOG_PREFIXES):
                logs.append(line)
            else:
                print(line, end="", flush=True)
    if process.returncode:
        sys.stderr.writelines(logs)
    return process.returncode
