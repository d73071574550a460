"""`shm fit-sn`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from shm.cli.output import JsonFlag, print_json, print_parts, print_warnings
from shm.cli.studies import ReportOption, check_outputs, write_study_report
from shm.core.errors import ShmError


class Method(StrEnum):
    MLE = "mle"
    BOOTSTRAP = "bootstrap"
    PARAMETRIC_BOOTSTRAP = "parametric-bootstrap"
    BAYES = "bayes"


def fit_sn(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The tests, as CSV or xlsx.")],
    slope: Annotated[
        float | None, typer.Option(metavar="M", help="Fix the slope; it is fitted otherwise.")
    ] = None,
    method: Annotated[Method, typer.Option(help="How the uncertainty is found.")] = Method.MLE,
    prior: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MEAN,STD", help="A normal prior on log_k, slope or sigma."),
    ] = None,
    curve: Annotated[
        str | None, typer.Option(metavar="ID", help="A code's curve to set beside the fit.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fit, for use as curve fit:FILE.")
    ] = None,
    report: ReportOption = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADING",
            help="Name a column: range, amplitude, max, min, ratio, cycles, runout or failure.",
        ),
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None, typer.Option(help="The decimal mark, if the file leaves it open.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="For the sampling.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit an S-N curve to fatigue tests, with run-outs."""
    from hashlib import sha256

    from shm.fatigue.library import parse_curve
    from shm.fatigue.series import Series
    from shm.site.settings.fits import expand_curve, save_fit
    from shm.studies.sn_fit import text
    from shm.studies.sn_fit.run import fit_by_method
    from shm.studies.sn_fit.specimens import read_specimens
    from shm.studies.sn_fit.summary import summarise
    from shm.tables.sheets import MAX_BYTES

    priors = _priors(prior or [], method)
    code = parse_curve(expand_curve(curve, Path())) if curve else None
    check_outputs([file], {"--report": report, "--save": save})
    with file.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    table = read_specimens(content, str(file), _pairs(column or [], "--column"), decimal)
    try:
        fit = fit_by_method(
            Series(table.ranges_mpa, table.cycles, table.runout), method, slope, priors, seed
        )
    except ShmError as error:
        raise ShmError(f"{file}: {error}") from None
    summary = summarise(fit, code)
    summary["warnings"][:0] = table.notes
    if method != Method.MLE:
        summary["seed"] = seed
    if method == Method.BAYES:
        summary["priors"] = {name: {"mean": m, "std": s} for name, (m, s) in priors.items()}
    name = file.name.encode(errors="replace").decode()
    source = {"file": name, "sha256": sha256(content).hexdigest()}
    if report:
        from shm.studies.sn_fit.report import fit_document

        write_study_report(lambda: fit_document(fit, summary, code, source), report)
    if save:
        save_fit(save, summary, source)
    if as_json:
        print_json(summary)
    else:
        tables = text.parameters(summary), text.curves(summary), text.lives(summary)
        print_parts(text.headline(summary), *tables, "", *text.checks(summary))
        print_warnings(summary["warnings"])
    if save:
        name = save.name + ("" if fit.slope_fixed else ",range=MPA")
        print_warnings([f'Saved. In a site\'s folder, name it as curve = "fit:{name}".'])


def _pairs(texts: list[str], flag: str) -> dict[str, str]:
    pairs = {key.strip(): value.strip() for key, _, value in (t.partition("=") for t in texts)}
    if len(pairs) < len(texts) or not all(pairs.values()):
        raise typer.BadParameter("write NAME=VALUE, and each name once.", param_hint=flag)
    return pairs


def _priors(texts: list[str], method: Method) -> dict[str, tuple[float, float]]:
    if texts and method != Method.BAYES:
        raise typer.BadParameter("a prior needs --method bayes.", param_hint="--prior")
    priors = {}
    for name, text in _pairs(texts, "--prior").items():
        try:
            mean, std = map(float, text.split(","))
        except ValueError:
            advice = "give a mean and a deviation, like sigma=0.2,0.05."
            raise typer.BadParameter(advice, param_hint="--prior") from None
        priors[name] = mean, std
    return priors
