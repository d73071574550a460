"""What the headings and remarks in a table of fatigue tests mean, in English, German and French."""

import re
import unicodedata

from shm.tables.cells import MISSING

ROLES = ("range", "amplitude", "max", "min", "ratio", "cycles", "runout", "failure")

_RUNOUT = (
    r"run ?outs?|ran out|\bro\b|\br o\b|durchla\w+|censor\w*|surviv\w*|suspen\w+|unbroken|unfailed"
    r"|intact|stopped|\bdnf\b"
)
_FAILURE = r"fail\w*|fractur\w*|broken?|break\w*|ruptur\w*|bruch|gebrochen|rompue?|crack\w*"
_NOT = r"\b(?:no|not|non|un|without|didn t|kein|ohne|nicht|sans|pas de) ?(?:a )?"
_STRESS = r"stress|spannung|contrainte|sigma|σ|\b[mkg]?pa\b|n mm2|\bksi\b|\bpsi\b"
# The first that matches decides.
_HEADINGS = [
    (r"\b(log|lg|ln)(10)?(\b|[ns]f?\b)|freq|\bhz\b|per s|strain|\bk?n\b.*(force|load)", None),
    (r"(force|load|kraft).*\bk?n\b|\bkn\b|yield|ultimate|tensile|modul|\bmean\b|mittel", None),
    (
        r"cycle|\bk?cyc\b|zyklen|spiel|lastwechsel|\blife\b|endurance|^n ?f?\b(?! mm)|revers",
        "cycles",
    ),
    (r"ratio\b|verhaltnis|^r$", "ratio"),
    (r"amplitud|\bamp\b|^(s|σ|sigma|stress) ?a\b|alternating", "amplitude"),
    (r"range|schwingbreite|etendue|δ ?(σ|s)|^(delta|d) ?(s|sigma)\b|^(s|σ) ?r\b", "range"),
    (r"^(s|σ|sigma|stress)? ?max|oberspannung|\bmax(imum)?\b", "max"),
    (r"^(s|σ|sigma|stress)? ?min|unterspannung|\bmin(imum)?\b", "min"),
    (rf"{_STRESS}|^s$", "stress"),
    (r"comment|remark|note|bemerkung|remarque|observation|mode|location", "remark"),
    (r"status|result|outcome|state|ergebnis|etat|event", "status"),
]
_MPA = {"mpa": 1.0, "ksi": 6.894757293168361, "psi": 6.894757293168361e-3}
_MPA |= {"gpa": 1e3, "kpa": 1e-3, "pa": 1e-6}
_YES = {"1", "1.0", "1,0", "yes", "y", "true", "t", "x", "*", "✓", "ja", "j", "wahr", "oui", "vrai"}
_NO = {"0", "0.0", "0,0", "no", "n", "false", "f", "nein", "falsch", "non", "faux"}


def _plain(text: str) -> str:
    """Lower-case words with no accents or punctuation."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", text).replace("∆", "Δ")
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def role_of(heading: str) -> str | None:
    """One of `ROLES`; or `stress`, `status` or `remark`, which leave something open."""
    words = _plain(heading)
    role = next((role for pattern, role in _HEADINGS if re.search(pattern, words)), "")
    if role not in ("", "status"):
        return role
    legend = re.search(r"\b([01]) ?[=:] ?([^,;/()\d]+)|([^,;/()\d]+)= ?([01])\b", heading)
    if legend and (stopped := says_runout(legend[2] or legend[3])) is not None:
        return "runout" if stopped == ((legend[1] or legend[4]) == "1") else "failure"
    if legend and "no" in words.split() and re.search(r"0 ?[=:] ?(y|true)", heading, re.I):
        return "status"
    if re.search(_RUNOUT, words) and re.search(_FAILURE, words):
        return "status"
    if (stopped := says_runout(heading)) is not None:
        return "runout" if stopped else "failure"
    return role or None


def says_runout(cell: str) -> bool | None:
    """True for the words of a run-out, False for those of a failure, and None for others."""
    words = _plain(cell)
    if re.search(rf"{_NOT}(?:{_RUNOUT})", words):
        return False
    if re.search(rf"{_NOT}(?:{_FAILURE})", words):
        return True
    stopped, failed = re.search(_RUNOUT, words), re.search(rf"\b(?:{_FAILURE})", words)
    return None if bool(stopped) == bool(failed) else bool(stopped)


def says_yes(cell: str) -> bool | None:
    return True if cell.lower() in _YES else False if cell.lower() in _NO else None


def is_blank(cell: str) -> bool:
    return cell.lower() in MISSING


def mpa_per_unit(heading: str) -> float | None:
    """None if the heading names no unit of stress."""
    words = _plain(heading)
    if re.search(r"\b(n mm|mn m) ?2", words):
        return 1.0
    return next((_MPA[word] for word in words.split() if word in _MPA), None)


def cycles_per_unit(heading: str) -> float:
    """From `kcycles`, `N (millions)`, `N ×10³`, `N/1000` or `reversals`."""
    words = _plain(heading)
    half = 0.5 if "revers" in words else 1.0
    # N × 10⁻³ in a heading means the same as N (10³).
    if power := re.search(r"(?<!\d)(?:10 ?|1 ?e ?0?)([1-9])\b", words):
        return half * 10.0 ** int(power[1])
    if zeros := re.search(r"(?<!\d)1?((?: ?000)+)s?\b", words):
        return half * 10.0 ** zeros[1].count("0")
    if re.search(r"\bk ?(cyc|zyk|lw)|kilo|thousand|tausend|\btsd\b|millier|\bk\b", words):
        return half * 1e3
    if re.search(r"\bm ?(cyc|zyk)|mega|million|\bmi[ol]l?\b|\bm\b", words):
        return half * 1e6
    return half
