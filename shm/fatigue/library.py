"""The S-N curves of the design codes, and the IDs that name them."""

import math
import re
from collections.abc import Iterator, Mapping
from types import MappingProxyType

from shm.core.errors import ShmError, name_some, suggest
from shm.fatigue.curves import Branch, FitScatter, SNCurve

MPA_PER_KSI = 6.894757293168361
_SURVIVAL_95 = 1.6448536269514722
_BASQUIN_EXAMPLE = "basquin:m=5,logk=18.77"


def _through(range_mpa: float, cycles: float, slope: float) -> Branch:
    return Branch(slope, math.log10(cycles) + slope * math.log10(range_mpa))


def _eurocode_3() -> Iterator[SNCurve]:
    edition = "EN 1993-1-9:2005"
    for category in (160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36):
        upper = _through(category, 2e6, 3)
        knee_mpa = upper.range_at(5e6)
        lower = _through(knee_mpa, 5e6, 5)
        yield SNCurve(
            f"ec3:{category}",
            f"Steel, detail category {category}",
            edition,
            (upper, lower),
            cutoff_mpa=lower.range_at(1e8),
            threshold_mpa=knee_mpa,
            deviations_below_mean=_SURVIVAL_95,
        )
    for category in (100, 80):
        line = _through(category, 2e6, 5)
        yield SNCurve(
            f"ec3:shear-{category}",
            f"Steel in shear, detail category {category}",
            edition,
            (line,),
            cutoff_mpa=line.range_at(1e8),
            deviations_below_mean=_SURVIVAL_95,
        )


# Tables 6.3N and 6.4N: title, N*, k1, k2, range at N* in MPa.
_EC2 = {
    "straight": ("Straight reinforcing bars", 1e6, 5, 9, 162.5),
    "welded": ("Welded bars and wire fabrics", 1e7, 3, 5, 58.5),
    "coupler": ("Couplers of reinforcing bars", 1e7, 3, 5, 35.0),
    "pretensioned": ("Pre-tensioning steel", 1e6, 5, 9, 185.0),
    "strand-plastic": ("Single strands in plastic ducts", 1e6, 5, 9, 185.0),
    "tendon-plastic": ("Tendons in plastic ducts", 1e6, 5, 10, 150.0),
    "tendon-steel": ("Curved tendons in steel ducts", 1e6, 5, 7, 120.0),
    "tendon-coupler": ("Couplers of prestressing steel", 1e6, 5, 5, 80.0),
}


def _eurocode_2(
    name: str, title: str, cycles: float, k1: float, k2: float, range_mpa: float
) -> SNCurve:
    upper, lower = _through(range_mpa, cycles, k1), _through(range_mpa, cycles, k2)
    return SNCurve(
        f"ec2:{name}",
        title,
        "EN 1992-1-1:2004",
        (upper,) if k1 == k2 else (upper, lower),
        deviations_below_mean=_SURVIVAL_95,
    )


# A in 1e8 ksi³ and the threshold in ksi: the code's own units, so that nothing is rounded twice.
_AASHTO = {
    "A": (250, 24),
    "B": (120, 16),
    "B'": (61, 12),
    "C": (44, 10),
    "C'": (44, 12),
    "D": (22, 7),
    "E": (11, 4.5),
    "E'": (3.9, 2.6),
}


def _aashto() -> Iterator[SNCurve]:
    for name, (constant, threshold_ksi) in _AASHTO.items():
        yield SNCurve(
            f"aashto:{name}",
            f"Steel, detail category {name}",
            "AASHTO LRFD, article 6.6.1.2.5",
            (Branch(3, math.log10(constant * 1e8 * MPA_PER_KSI**3)),),
            threshold_mpa=threshold_ksi * MPA_PER_KSI,
            deviations_below_mean=2.0,
        )


# m1, log a1, log a2; the second slope is 5.
_DNV = {
    "B1": (4, 15.117, 17.146),
    "B2": (4, 14.885, 16.856),
    "C": (3, 12.592, 16.320),
    "C1": (3, 12.449, 16.081),
    "C2": (3, 12.301, 15.835),
    "D": (3, 12.164, 15.606),
    "E": (3, 12.010, 15.350),
    "F": (3, 11.855, 15.091),
    "F1": (3, 11.699, 14.832),
    "F3": (3, 11.546, 14.576),
    "G": (3, 11.398, 14.330),
    "W1": (3, 11.261, 14.101),
    "W2": (3, 11.107, 13.845),
    "W3": (3, 10.970, 13.617),
}


def _dnv() -> Iterator[SNCurve]:
    for name, (slope, log_a1, log_a2) in _DNV.items():
        upper = Branch(slope, log_a1)
        yield SNCurve(
            f"dnv:{name}",
            f"Steel in air, curve {name}",
            "DNVGL-RP-C203:2016",
            (upper, Branch(5, log_a2)),
            threshold_mpa=upper.range_at(1e7),
            deviations_below_mean=2.0,
        )


# The slope is 5, as in the paper's reliability study (table 3), not the 5.03 of its table 2.
_PRESETS = (
    SNCurve(
        "rastayesh:bayes",
        "Reinforcing bars, mean curve by the paper's Bayesian values (not reproduced)",
        "Rastayesh et al. 2020, table 2",
        (Branch(5, 18.72),),
        scatter=FitScatter(0.21, log_k_std=0.05, sigma_std=0.04, correlation=0.03),
    ),
)

CURVES: Mapping[str, SNCurve] = MappingProxyType(
    {
        curve.id: curve
        for curve in (
            *_eurocode_3(),
            *(_eurocode_2(name, *row) for name, row in _EC2.items()),
            *_aashto(),
            *_dnv(),
            *_PRESETS,
        )
    }
)
_BY_KEY = {name.lower(): curve for name, curve in CURVES.items()}


def parse_curve(curve_id: str) -> SNCurve:
    """The curve that an ID names, whatever its case: `ec3:71`, `basquin:m=5,logk=18.77`."""
    key = re.sub(r"\s*([:,=])\s*", r"\1", curve_id.strip().lower())
    key = re.sub(r"(′|’|-prime)$", "'", key)
    if key in _BY_KEY:
        return _BY_KEY[key]
    family, _, name = key.partition(":")
    if family == "basquin":
        return _basquin(curve_id, name)
    if family == "ec2" and name.partition(",")[0] == "bent":
        return _bent_bar(curve_id, name.partition(",")[2])
    raise ShmError(f"Unknown S-N curve '{curve_id}'. {_advice(key)}")


def _advice(key: str) -> str:
    family, _, name = key.partition(":")
    if siblings := [known for known in CURVES if known.startswith(f"{family}:")]:
        # A look-alike category is another strength, not a spelling: let the engineer choose.
        hint = suggest(key, siblings) if len(name) > 3 else ""
        lead = f"{hint} " if hint.endswith("?") else ""
        return f"{lead}The curves of this code are {name_some(siblings, len(siblings))}."
    if same_name := [known for known in CURVES if known.lower().endswith(f":{name or family}")]:
        return "Did you mean " + " or ".join(f"'{known}'" for known in same_name) + "?"
    hint = suggest(key, [*CURVES, _BASQUIN_EXAMPLE])
    lead = f"{hint} " if hint.endswith("?") else ""
    return f"{lead}IDs look like ec3:71, ec2:straight, aashto:C, dnv:D or {_BASQUIN_EXAMPLE}."


def _numbers(
    curve_id: str,
    text: str,
    limits: Mapping[str, tuple[float, float]],
    needed: tuple[str, ...],
    example: str,
) -> dict[str, float]:
    """The values in `a=1,b=2`, in the order of `limits`: each at most once, and within them."""

    def refused(cause: str) -> ShmError:
        return ShmError(f"S-N curve '{curve_id}': {cause}. Write it like {example}.")

    values: dict[str, float] = {}
    for part in filter(None, text.split(",")):
        name, _, written = part.partition("=")
        if name not in limits:
            raise refused(f"'{name}' is not one of its settings ({', '.join(limits)})")
        if name in values:
            raise refused(f"{name} is given twice")
        try:
            values[name] = float(written)
        except ValueError:
            raise refused(f"{name} must be a number, not '{written}'") from None
        low, high = limits[name]
        if not low <= values[name] <= high:
            raise refused(f"{name} must lie between {low:g} and {high:g}, not at {written}")
    if missing := [name for name in needed if name not in values]:
        raise refused(f"it lacks {' and '.join(missing)}")
    return {name: values[name] for name in limits if name in values}


_BASQUIN_LIMITS = {
    "m": (1, 40),
    "logk": (1, 150),
    "m2": (1, 40),
    "knee": (1e4, 1e12),
    "cutoff": (1e4, 1e12),
    "z": (0, 5),
    "sigma": (0, 2),
    "logk_std": (0, 2),
    "sigma_std": (0, 1),
    "rho": (-1, 1),
    "logk_5": (1, 150),
}
_BASQUIN_NEEDS = {
    "m2": "knee",
    "knee": "m2",
    "logk_std": "sigma",
    "sigma_std": "sigma",
    "rho": "sigma",
}


def _basquin(curve_id: str, text: str) -> SNCurve:
    """A user's curve. `knee` and `cutoff` are numbers of cycles; `z` makes it characteristic."""
    values = _numbers(curve_id, text, _BASQUIN_LIMITS, ("m", "logk"), _BASQUIN_EXAMPLE)
    if fault := _basquin_fault(values):
        raise ShmError(f"S-N curve '{curve_id}': {fault}.")
    upper = Branch(values["m"], values["logk"])
    knee_mpa = upper.range_at(values["knee"]) if "knee" in values else None
    lower = _through(knee_mpa, values["knee"], values["m2"]) if knee_mpa else upper
    cutoff_mpa = lower.range_at(values["cutoff"]) if "cutoff" in values else None
    errors = (values.get(name, 0.0) for name in ("logk_std", "sigma_std", "rho"))
    kind = "design" if values.get("z") else "mean"
    return SNCurve(
        "basquin:" + ",".join(f"{name}={value:.15g}" for name, value in values.items()),
        f"Basquin {kind} curve, m = {upper.slope:g}, log K = {upper.log_k:g}",
        "user-defined",
        (upper,) if lower.slope == upper.slope else (upper, lower),
        cutoff_mpa=cutoff_mpa,
        threshold_mpa=(knee_mpa or cutoff_mpa) if cutoff_mpa else None,
        deviations_below_mean=values.get("z", 0.0),
        scatter=FitScatter(values["sigma"], *errors) if "sigma" in values else None,
        log_margin=upper.log_k - values.get("logk_5", upper.log_k),
    )


def _basquin_fault(values: Mapping[str, float]) -> str | None:
    for name, other in _BASQUIN_NEEDS.items():
        if name in values and other not in values:
            return f"{name} needs {other} too"
    if "logk_5" in values and (values["logk_5"] > values["logk"] or values.get("z")):
        return "logk_5, of the 5% curve, must lie under the logk of a mean curve, which has no z"
    if values.get("m2", math.inf) < values["m"]:
        return "m2, the slope for ranges under the knee, must be at least m"
    if values.get("cutoff", math.inf) < values.get("knee", 0):
        return "cutoff and knee are numbers of cycles, so cutoff must be at least knee"
    if values.get("sigma_std", 0) > values.get("sigma", 0) / 2:
        return "sigma would often be negative: sigma_std must be at most half of it"
    return None


def _bent_bar(curve_id: str, text: str) -> SNCurve:
    """The straight bar's strength times ζ = 0.35 + 0.026 D/φ, at most 1 (table 6.3N, note 1)."""
    example = "ec2:bent,ratio=7 (the mandrel's diameter over the bar's)"
    ratio = _numbers(curve_id, text, {"ratio": (1, 1000)}, ("ratio",), example)["ratio"]
    _, cycles, k1, k2, range_mpa = _EC2["straight"]
    return _eurocode_2(
        f"bent,ratio={ratio:.15g}",
        f"Reinforcing bars bent round {ratio:g} diameters",
        cycles,
        k1,
        k2,
        range_mpa * min(1.0, 0.35 + 0.026 * ratio),
    )
