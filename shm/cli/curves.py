"""`shm curves`."""

from pathlib import Path
from typing import Annotated

import typer

from shm.cli.output import JsonFlag, print_json, print_parts, print_warnings


def curves(
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="Only these curves.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the S-N curves."""
    from shm.fatigue.library import CURVES, parse_curve
    from shm.presentation.tables.curves import sn_curves
    from shm.site.settings.fits import expand_curve

    listed = [parse_curve(expand_curve(name, Path())) for name in ids or CURVES]
    if as_json:
        keys = ("id", "title", "edition", "knee_mpa", "cutoff_mpa", "threshold_mpa")
        print_json(
            [
                {key: getattr(curve, key) for key in keys}
                | {"branches": [vars(branch) for branch in curve.branches]}
                | {"deviations_below_mean": curve.deviations_below_mean}
                for curve in listed
            ]
        )
        return
    print_parts(sn_curves(listed))
    print_warnings(
        [
            "Check a curve against your own copy of its code and your national annex. "
            "Give your own as, for example, basquin:m=5,logk=18.77 or, with a knee and a cut-off, "
            "basquin:m=3,logk=11.855,m2=5,knee=5e6,cutoff=1e8,z=1.645."
        ]
    )
