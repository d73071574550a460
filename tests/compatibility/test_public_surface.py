"""What users' scripts rely on. `surface.json` may only grow.

After adding something public, pin it with `SHM_PIN=1 pytest tests/compatibility`.
"""

import dataclasses
import inspect
import json
import os
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats
import typer

import shm
from ingest.live.intake import Intake
from ingest.live.tokens import Tokens
from ingest.live.web import build_app as build_web
from shm.cli.export import What
from shm.cli.main import build_app
from shm.site.settings.site import SiteConfig

PINNED = Path(__file__).with_name("surface.json")
ROOT = Path(__file__).parents[2]


# Names that the manual or the examples offer by their module.
PATHS = {
    "ingest.readers.contract": "HEAD_BYTES Column Note ReadOptions Reader Rows Source",
    "shm.readers": "HEAD_BYTES Column Note ReadOptions Reader Rows Source",
    "shm.operations.worker": "Worker Worker.analyse Worker.report Worker.deliver",
    "shm.planning.truss": "Member Solution Solution.stress_mpa Tube solve",
    "shm.simulation": "Viaduct Viaduct.record",
    "shm.fracture.surrogate": "fit_surrogate",
    "shm.reliability.model": "default_model",
}


def signature(name, function):
    for at, one in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({one.name})" + f" at {at}" * (one.kind != one.KEYWORD_ONLY)


def module_paths():
    for module, names in PATHS.items():
        for name in names.split():
            found = attrgetter(name)(import_module(module))
            yield f"{module}.{name}"
            yield from signature(f"{module}.{name}", found) if callable(found) else ()


def commands():
    yield from (f"export {what}" for what in What)
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield name
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield from (f"{name} argument {at}" for at in range(len(arguments)))
        for option in (p for p in command.params if p not in arguments):
            yield from (f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts))


def settings():
    schema = SiteConfig.model_json_schema()

    def walk(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for key, inner in node.get("properties", {}).items():
            yield f"{path}{key}"
            yield from walk(inner, f"{path}{key}.")
        for inner in (*node.get("anyOf", ()), node.get("items")):
            yield from walk(inner, path) if inner else ()
        if isinstance(named := node.get("additionalProperties"), dict):
            yield from walk(named, f"{path}NAME.")

    return walk(schema, "")


def json_keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from json_keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")


def python_names(site):
    series = pd.Series(1.0, pd.date_range("2026-01-01", periods=3, freq="12h"))
    for name in shm.__all__:
        yield name
        if name != "ShmError":
            yield from signature(name, getattr(shm, name))
    found = shm.ak_sys_t(lambda v, t: 2 - v["x"], {"x": scipy.stats.norm()}, [0], population=1000)
    for result in (shm.count_cycles([0, 1]), found):
        yield from (f"{type(result).__name__}.{f.name}" for f in dataclasses.fields(result))
    yield from (f"Site.{key}" for key in ("name", "path", "channels", "read") if hasattr(site, key))
    yield from (f"forecast[{key}]" for key in shm.fit_load_model(series).forecast(1))


def test_nothing_public_is_gone(cli, new_site, tmp_path):
    site, file = new_site('[defaults]\ncurve = "ec3:71"'), tmp_path / "logger.csv"
    times = pd.date_range("2026-03-02", periods=600, freq="100ms")
    strain = np.tile(500 * np.hanning(60), 10)
    pd.DataFrame({"time": times, "SG [microstrain]": strain}).to_csv(file, index=False)
    runs = {
        "inspect": [file],
        "assess": [file, "--curve", "ec3:71"],
        "ingest": [site.path, file],
        **{name: [site.path] for name in ("update", "status", "reliability", "alarms", "verify")},
        "curves": [],
        "fit-sn": [ROOT / "examples/rebar-hansen-heshe.csv", "--slope", 5],
    }
    keys = [
        k for name, given in runs.items() for k in json_keys(cli(name, *given, "--json").json, name)
    ]
    web = build_web(Intake(site), Tokens(site.store.path), loopback=True).openapi()["paths"]
    now = {
        "commands": commands(),
        "site.toml": settings(),
        "json": keys,
        "columns": (
            f"{what}: {column}"
            for what in ("spectrum", "windows", "forecast", "reliability", "masked", "events")
            for column in cli("export", site.path, what).out.partition("\n")[0].split(",")
        ),
        "routes": (f"{method} {route}" for route, methods in web.items() for method in methods),
        "python": python_names(site),
        "paths": module_paths(),
    }
    now = {kind: set(names) for kind, names in now.items()}
    pinned = json.loads(PINNED.read_text())
    assert {kind: set(pinned.get(kind, ())) - now[kind] for kind in now} == {
        kind: set() for kind in now
    }
    if os.environ.get("SHM_PIN"):
        PINNED.write_text(json.dumps({k: sorted(v) for k, v in now.items()}, indent=0) + "\n")
    else:
        unpinned = {kind: now[kind] - set(pinned.get(kind, ())) for kind in now}
        assert not any(unpinned.values()), unpinned
