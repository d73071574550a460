"""Run the named benchmarks, or all of them, each in a process of its own."""

import os
import pkgutil
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

import benchmarks

processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
print(
    f"{len(os.sched_getaffinity(0))} cores of {processor[1] if processor else platform.machine()}, "
    f"Python {platform.python_version()}"
)
modules = (module.name for module in pkgutil.iter_modules(benchmarks.__path__))
failed = []
for name in sys.argv[1:] or [name for name in modules if not name.startswith("_")]:
    print(f"\n## {name}", flush=True)
    start_s = time.monotonic()
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
    print(f"({time.monotonic() - start_s:.0f} s)", flush=True)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
