"""Run every benchmark, or those named: `make bench ONLY="export load"`."""

import sys
from pathlib import Path

from benchmarks.harness.output import run_without_logs

modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
known = [module.stem for module in modules if "\ndef main(" in module.read_text()]
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"No benchmark is named {', '.join(sorted(unknown))}. Choose from: {' '.join(known)}")

failed = []
for name in sys.argv[1:] or known:
    print(f"\n== {name}", flush=True)
    # A process each, so that one's memory and caches are not another's.
    if run_without_logs(
        [sys.executable, "-u", "-c", f"from benchmarks.{name} import main; main()"]
    ):
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
