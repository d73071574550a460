"""The CPU time of a ten-step crack path, start-up and meshing included. The aim is 30 s."""

import tempfile
from pathlib import Path

import tomlkit

from benchmarks._measure import run_shm
from benchmarks.validation import ROOT


def main() -> None:
    for name in ("plate-with-hole", "rib-to-deck"):
        study = tomlkit.parse((ROOT / "examples" / f"{name}.toml").read_text(encoding="utf-8"))
        one = {k: v for k, v in study.unwrap().items() if k not in ("sweep", "variants", "table")}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "study.toml"
            path.write_text(tomlkit.dumps(one), encoding="utf-8")
            cost = run_shm("crack-path", path)
        print(f"{name}: {cost.cpu_s:.1f} s of CPU, {cost.peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
