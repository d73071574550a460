"""The section for the checking engineer: code check, remaining life and what governs β."""

from collections.abc import Iterator

from shm.assessment import verification
from shm.assessment.system import system_summary
from shm.presentation.formats import VARIABLE_NAMES, beta, number, years
from shm.reports.render.document import Block, Paragraph, table
from shm.reports.sections.scope import ReportScope

_GOVERNING = 3


def checks(scope: ReportScope) -> Iterator[Block]:
    if not scope.assessed:
        return
    system = system_summary(scope.details)
    if system and len(scope.assessed) > 1:
        yield Paragraph(
            "The structure as a whole, failing with any one assessed detail, has at the end of its "
            f"service life an annual β of {beta(system['beta_annual'])} and a cumulative β of "
            f"{beta(system['beta_cumulative'])}."
        )
    code_rows, life_rows = [], []
    for detail, _, fatigue in scope.assessed:
        check = verification.code_check_summary(fatigue, detail.settings)
        code_rows.append(
            {
                "Detail": detail.name,
                "Check": "met" if check["met"] else "not met",
                "γFf · γMf": f"{check['gamma_ff']:g} · {check['gamma_mf']:g}",
                "Factored damage": number(check["damage"]),
                "ΔσE,2 (MPa)": f"{check['equivalent_range_mpa']:.1f}",
                "ΔσC (MPa)": f"{check['strength_mpa']:.1f}",
                "Utilisation": f"{check['utilisation']:.2f}",
                "Same, for infinite life": number(check["infinite_life_utilisation"], ".2f"),
                "Years left": years(check["remaining_life_years"]),
            }
        )
        point = verification.design_point_summary(fatigue) or {"variables": {}}
        shares = sorted(
            ((v["importance"], key) for key, v in point["variables"].items()), reverse=True
        )
        lives = verification.life_quantiles(fatigue)
        life_rows.append(
            {
                "Detail": detail.name,
                "β depends most on": "; ".join(
                    f"{VARIABLE_NAMES[key]} ({share:.0%})"
                    for share, key in shares[:_GOVERNING]
                    if share >= 0.005
                )
                or "–",
            }
            | {f"Years to {chance:.0%}": years(lives[chance]) for chance in (0.01, 0.05, 0.5)}
        )
    yield table(
        code_rows,
        "The code check over the service life. ΔσE,2 is the equivalent range at 2 million cycles, "
        "and ΔσC the curve's. A utilisation up to 1 is met. That for infinite life holds the "
        "largest range against the fatigue limit. The years left are those until the factored "
        "damage reaches 1.",
        text_columns=2,
    )
    yield table(
        life_rows,
        "Importance factors at the end of the service life, and the years within which a detail "
        "that is whole now fails with each probability.",
        text_columns=2,
    )
