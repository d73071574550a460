"""Where `shm update --full` spends its time on one thread, sampled by py-spy."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

_RATE_HZ = 100
# A sample belongs to the first part that has a frame in its stack.
_PARTS = {
    "Imports, and loading the kernels": ("_find_and_load", "numba/core/dispatcher.py"),
    "Reading and unpacking chunks": ("store/excerpt.py",),
    "Screening": ("find_faults",),
    "Hum, and the sampling rate": ("signals/hum.py", "analyses/sampling.py"),
    "Sensor health": ("analyses/activity.py", "pipeline/health.py"),
    "Baseline": ("analyses/separation.py",),
    "Fitting windows": ("analyses/windows.py",),
    "Both rainflow counts, and pooling": ("_count (shm/pipeline/analyses/hours.py",),
    "Envelopes, events and noise": ("analyses/hours.py",),
    "Storing and joining hours": ("pipeline/jobs.py",),
    "Load models, reliability and the rest": ("",),
}


def _seconds(site: Path, *flags: str) -> Counter[str]:
    stacks, spy = site.with_name("stacks"), Path(sys.executable).with_name("py-spy")
    command = [spy, "record", "--nonblocking", *flags, "-r", _RATE_HZ, "-f", "raw", "-o", stacks]
    command += ["--", sys.executable, "-m", "shm", "update", site, "--full"]
    environment = os.environ | {"DASK_NUM_WORKERS": "1"}
    # Its exit status tells only whether it was quick enough to reap the command.
    subprocess.run(list(map(str, command)), env=environment, capture_output=True, check=False)
    found: Counter[str] = Counter()
    for line in stacks.read_text().splitlines():
        stack, _, count = line.rpartition(" ")
        # A thread that waits for the lock or for a job's result is not at work.
        if "threading.py" not in stack.rpartition(";")[2]:
            part = next(name for name, marks in _PARTS.items() if any(m in stack for m in marks))
            found[part] += int(count) / _RATE_HZ
    stacks.unlink()
    return found


def print_profile(site: Path) -> None:
    whole, locked = _seconds(site), _seconds(site, "--gil")
    print(f"{'Seconds':40} In all  Holding the interpreter's lock")
    for name in _PARTS:
        print(f"{name:40} {whole[name]:6.1f} {locked[name]:6.1f}")
    print(f"{'Sum':40} {whole.total():6.1f} {locked.total():6.1f}")
