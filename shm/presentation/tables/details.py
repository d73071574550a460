"""Every detail's state and main figures, and the settings that they rest on."""

from collections.abc import Sequence

from shm.assessment.fatigue import Fatigue
from shm.assessment.results import DetailResult, SiteResult
from shm.presentation import formats
from shm.presentation.table import Row, Table, table
from shm.presentation.tables.reliability import below_target, beta_at_end, beta_now
from shm.presentation.tables.remaining_life import life_left
from shm.presentation.tables.states import state_cell
from shm.site.folder import Site


def overview(result: SiteResult) -> Table:
    return table(
        map(_overview_row, result.by_urgency),
        "Details, by need",
        "A detail is a weld or bar that may crack. Damage is Miner's sum, where 1 uses up the S-N "
        "curve. Traffic damage, and that with slow (thermal) cycles, are of the measured time "
        f"alone. Now is {formats.day(result.at)}.",
        text_columns=4,
    )


def _overview_row(detail: DetailResult) -> Row:
    found, fatigue = detail.summary(), detail.fatigue
    return {
        "Detail": detail.name,
        "State": state_cell(detail.verdict.state),
        "Doubts": ", ".join(dict.fromkeys(d.code for d in detail.doubts)) or formats.UNKNOWN,
        "Curve": found["curve"] or formats.UNKNOWN,
        "Measured": formats.duration(found["monitored_hours"]),
        "Max range (MPa)": formats.mpa(
            found["max_range_mpa"] if found["monitored_hours"] else None
        ),
        "Traffic damage": formats.damage(found["damage_traffic"]),
        "With slow cycles": formats.damage(found["damage_with_slow_cycles"]),
        "Damage a year": formats.damage(found["damage_per_year"]),
        "Annual β now": beta_now(fatigue),
        "Annual β, end of life": beta_at_end(fatigue),
        "Below target": below_target(fatigue.year_below_target) if fatigue else formats.UNKNOWN,
    }


def key_figures(detail: DetailResult) -> Row:
    """Those of its reliability and damage, or without an assessment those of its load."""
    if fatigue := detail.fatigue:
        return {
            "Annual β now": beta_now(fatigue),
            f"Annual β in {fatigue.last_year}": beta_at_end(fatigue),
            "Life left at target": _life_left(detail, fatigue),
            "Damage so far": formats.damage(fatigue.damage_now),
            "Damage a year": formats.damage(fatigue.damage_per_year),
        }
    found = detail.summary()
    return {
        "Traffic cycles": formats.cycle_count(found["cycles"] or 0),
        "Largest stress range": f"{formats.mpa(found['max_range_mpa'])} MPa",
    }


def _life_left(detail: DetailResult, fatigue: Fatigue) -> str:
    return "in doubt" if detail.verdict.deciding else life_left(fatigue)


def worst_detail(detail: DetailResult) -> Row:
    """The cells that stand for a structure in a list of structures."""
    row = {"Worst detail": detail.name, "Target β": f"{detail.settings.target_beta:g}"}
    if fatigue := detail.fatigue:
        row["Annual β now"], row["At end of life"] = beta_now(fatigue), beta_at_end(fatigue)
        row["Life left at target"] = _life_left(detail, fatigue)
    return row


def detail_settings(site: Site, details: Sequence[DetailResult]) -> Table:
    stored = site.store.channels()
    rates = {name: ", ".join(f"{float(r):g}" for r in c.rates) for name, c in stored.items()}

    def row(detail: DetailResult) -> Row:
        given, rule = detail.settings, detail.settings.mean_stress
        return {
            "Detail": detail.name,
            "Channel": given.channel,
            "Curve": given.curve or formats.UNKNOWN,
            "Logged at (Hz)": rates.get(given.channel, formats.UNKNOWN),
            "Modulus (GPa)": f"{given.modulus_gpa:g}",
            "Stress factor": f"{given.stress_factor:g}",
            "SCF": f"{given.stress_concentration:g}",
            "Size factor": f"{given.size_factor:g}",
            "Mean stress": f"{rule.method}, from {rule.permanent_mpa:g} MPa" if rule else "–",
            "Target β": f"{given.target_beta:g}",
            "Slow cycles in β": "yes" if given.slow_cycles else "no",
        }

    caption = "SCF is the stress concentration factor."
    return table(map(row, details), "Settings of each detail", caption, text_columns=3)
