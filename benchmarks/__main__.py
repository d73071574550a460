"""Run the named benchmarks, or all of them, each in a process of its own."""

import pkgutil
import subprocess
import sys

import benchmarks

modules = (module.name for module in pkgutil.iter_modules(benchmarks.__path__))
failed = []
for name in sys.argv[1:] or [name for name in modules if not name.startswith("_")]:
    print(f"\n## {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
