"""`shm reliability`."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from shm.cli.output import JsonFlag, SiteArgument, print_json, print_table, print_warnings

_METHODS = {"form": "FORM", "sorm": "SORM", "monte_carlo": "Monte Carlo"}


def reliability(
    site: SiteArgument,
    detail: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this detail; repeatable.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Cross-check FORM by SORM and by sampling.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show what lies behind each β, the code check, remaining life and scenarios."""
    from shm.assessment.reliability_summary import reliability_study
    from shm.assessment.results import site_result
    from shm.presentation.formats import beta
    from shm.site.folder import open_site

    study = reliability_study(site_result(open_site(site)), detail or [], check)
    if as_json:
        print_json(study)
        return
    print(study["site"])
    for found in study["details"]:
        if "targets" in found:
            _print_detail(found)
        else:
            print(f"\n== {found['name']}: not assessed")
    if system := study["system"]:
        without = f" It leaves out {', '.join(system['left_out'])}." if system["left_out"] else ""
        print(
            f"\nSeries system at the end of life: annual β {beta(system['beta_annual'])}, "
            f"cumulative β {beta(system['beta_cumulative'])}.{without}",
            flush=True,
        )
    print_warnings(study["warnings"])


def _print_detail(found: dict[str, Any]) -> None:
    from shm.presentation.formats import VARIABLE_NAMES, beta, years

    end, provisional = found["last_service_year"], ", provisional" if found["provisional"] else ""
    print(f"\n== {found['name']} ({found['curve']}; β by {_method(found['beta_method'])}", end="")
    print(f"{provisional})")
    rows = [["Annual β", beta(found["beta_annual_now"]), beta(found["beta_annual"])]]
    for key, form in (("hazard", ".2e"), ("survival", ".6f"), ("risk", ",.2f")):
        if found[key]:
            rows.append([key.capitalize(), *(format(value, form) for value in found[key].values())])
    _table(["", "This year", f"In {end}"], rows)
    _table(
        ["Reference period (years)", "Target β", "Lowest β ahead", ""],
        (
            [str(t["reference_years"]), f"{t['target_beta']:g}", beta(t["beta"]), _met(t["met"])]
            for t in found["targets"]
        ),
    )
    lives = found["remaining_life"]
    _table(
        ["Probability of failure", *(f"{100 * life['probability']:g}%" for life in lives)],
        [["Within (years from now)", *(years(life["years"]) for life in lives)]],
    )
    if point := found["design_point"]:
        _table(
            [f"Design point in {end}", "Mean", "Deviation", "Value", "Importance"],
            (
                [
                    VARIABLE_NAMES[name],
                    *(f"{variable[key]:.4g}" for key in ("mean", "std", "value")),
                    f"{variable['importance']:.1%}",
                ]
                for name, variable in point["variables"].items()
            ),
        )
    if found["cross_checks"]:
        headers = ["Method", f"Cumulative β in {end}", "Standard error", "Samples", ""]
        _table(headers, map(_estimate_row, found["cross_checks"]))
    _print_code_check(found["code_check"])
    if len(found["scenarios"]) > 1:
        headers = ["Scenario", f"Damage in {end}", "Annual β", "Cumulative β", "Below target"]
        _table(headers, map(_scenario_row, found["scenarios"]))


def _print_code_check(check: dict[str, Any]) -> None:
    from shm.presentation.formats import years

    endless = check["infinite_life_utilisation"]
    _table(
        [f"Code check (γFf {check['gamma_ff']:g}, γMf {check['gamma_mf']:g})", ""],
        [
            ["Factored damage", f"{check['damage']:.3g}"],
            ["Equivalent range at 2e6 cycles", f"{check['equivalent_range_mpa']:.1f} MPa"],
            ["Strength at 2e6 cycles", f"{check['strength_mpa']:.1f} MPa"],
            ["Utilisation", f"{check['utilisation']:.3f}, {_met(check['met'])}"],
            [
                "Infinite-life utilisation",
                "no threshold" if endless is None else f"{endless:.3f}, {_met(endless <= 1)}",
            ],
            ["Remaining life (years)", years(check["remaining_life_years"])],
        ],
    )


def _estimate_row(estimate: dict[str, Any]) -> list[str]:
    forms = {"beta": ".4f", "standard_error": ".4f", "samples": ","}
    cells = ("–" if estimate[key] is None else format(estimate[key], f) for key, f in forms.items())
    return [_method(estimate["method"]), *cells, estimate["note"] or ""]


def _scenario_row(outcome: dict[str, Any]) -> list[str]:
    from shm.presentation.formats import beta

    return [
        outcome["name"],
        f"{outcome['damage_end_of_life']:.3g}",
        beta(outcome["beta_annual"]),
        beta(outcome["beta_cumulative"]),
        str(outcome["year_below_target"] or "not in service life"),
    ]


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(flush=True)
    print_table(headers, rows)


def _method(name: str) -> str:
    return _METHODS.get(name, name.replace("_", " "))


def _met(is_met: bool) -> str:
    return "met" if is_met else "NOT met"
