"""The report of an S-N fit."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations

from shm.fatigue.curves import SNCurve
from shm.fatigue.fitting import SNFit
from shm.presentation import formats
from shm.presentation.table import table
from shm.reports.render.charts import svg
from shm.reports.render.document import Block, Bullets, Document, Figure, Paragraph
from shm.reports.render.study import study_document
from shm.studies.sn_fit import charts, text


def fit_document(
    fit: SNFit, summary: text.Summary, code: SNCurve | None, source: Mapping[str, str]
) -> Document:
    sections = {
        "Fit": _fit(fit, summary, code),
        "Predicted life": _lives(summary),
        "Residuals": _residuals(fit),
        "Posterior" if fit.method == "bayes" else "Uncertainty": _uncertainty(fit, summary),
        "Tests": _tests(fit, source),
    }
    return study_document("S-N fit", source["file"], sections)


def _fit(fit: SNFit, summary: text.Summary, code: SNCurve | None) -> Iterator[Block]:
    yield Paragraph(f"{text.headline(summary)} Log is base 10, and ε is standard normal.")
    if summary["warnings"]:
        yield Bullets(summary["warnings"])
    yield Figure(
        svg(partial(charts.curves, fit, code), height_inches=3.6),
        "The tests and the fit. The band holds the life of one more specimen with a probability of "
        "90%, the uncertainty of the fit included.",
    )
    yield text.parameters(summary)
    compared = f"{code.id}: {code.title} ({code.edition}), first branch." if code else ""
    yield text.curves(summary, compared)


def _lives(summary: text.Summary) -> Iterator[Block]:
    yield Paragraph(
        "The characteristic curve is the highest line of slope m that stays under the 5% quantile "
        "over the tested ranges. The tests say nothing of the curve's shape outside them."
    )
    yield text.lives(summary)


def _residuals(fit: SNFit) -> Iterator[Block]:
    panels = [partial(charts.residuals, fit, by_stress) for by_stress in (True, False)]
    yield Figure(
        svg(*panels, partial(charts.normal_plot, fit)),
        "Residuals should show no pattern by stress or in the table's order, and follow the line "
        "on the right if log N is normal. That of a run-out is a lower bound.",
    )


def _uncertainty(fit: SNFit, summary: text.Summary) -> Iterator[Block]:
    yield Bullets(text.checks(summary))
    if fit.draws is None:
        yield Paragraph("Standard errors and correlations are from the likelihood's Hessian.")
        return
    kind = "Posterior" if fit.method == "bayes" else "Bootstrap confidence"
    places = list(fit.fitted.values())
    yield Figure(
        svg(*(partial(charts.density, fit.draws, at) for at in places), height_inches=2.1),
        f"{kind} densities. The dashes enclose 95%.",
    )
    pairs = combinations(places, 2)
    yield Figure(
        svg(*(partial(charts.joint, fit.draws, *pair) for pair in pairs), height_inches=2.1),
        "Some of the draws, in pairs.",
    )


def _tests(fit: SNFit, source: Mapping[str, str]) -> Iterator[Block]:
    series = fit.series
    yield Paragraph(f"As read from {source['file']}, SHA-256 {source['sha256']}.")
    columns = zip(series.ranges_mpa, series.cycles, series.runout, fit.residuals, strict=True)
    rows = (
        {
            "Test": str(number),
            "Result": "Run-out" if runout else "Failure",
            "Range (MPa)": formats.mpa(mpa),
            "Cycles": formats.whole(cycles),
            "Residual of log N": f"{'> ' if runout else ''}{residual:z.3f}",
        }
        for number, (mpa, cycles, runout, residual) in enumerate(columns, 1)
    )
    yield table(rows, text_columns=2)
