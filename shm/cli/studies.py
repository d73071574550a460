"""The arguments and checks that the study commands share."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shm.cli.output import print_warnings
from shm.core.errors import ShmError

if TYPE_CHECKING:
    from shm.reports.render.document import Document


def _check_report(report: Path | None) -> Path | None:
    """Before the study runs, which may take minutes."""
    if report and report.suffix.lower() not in (".html", ".pdf"):
        raise ShmError(f"{report}: unknown kind of report. End its name with .html or .pdf.")
    return report


ReportOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", callback=_check_report, help="Also write a report, .html or .pdf."
    ),
]
StudyOrSite = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study file, or with --detail a site.")
]


def check_site_options(study: Path, options: Mapping[str, object]) -> None:
    """`options` are those that only a site takes, by their flags. A site needs `--detail`."""
    is_site = study.is_dir() or study.name == "site.toml"
    if is_site and options["--detail"] is None:
        raise typer.BadParameter("a site needs --detail NAME.")
    given = [flag for flag, value in options.items() if value is not None]
    if given and study.is_file() and not is_site:
        raise typer.BadParameter(f"{given[0]} goes with a site, not a study file.")


def check_outputs(inputs: Iterable[Path], outputs: Mapping[str, Path | None]) -> None:
    """That no output, given by its flag, would replace an input or another output."""
    taken = {path.resolve(): "the study reads this file" for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if cause := taken.get(path.resolve()):
            raise ShmError(f"{path}: {cause}. Give {flag} a different file.")
        taken[path.resolve()] = f"{flag} writes this file"


def write_columns(columns: Mapping[str, Any], simulated: bool, out: Path) -> None:
    import pandas as pd

    from shm.presentation.table_files import write_tables

    marks = {"simulated": True} if simulated else {}
    write_tables([pd.DataFrame({**columns, **marks})], out)


def write_study_report(build: "Callable[[], Document]", report: Path) -> None:
    from shm.reports.render.formats import write_document

    write_document(build, report)
    print_warnings([f"The report is in {report}."])
