"""The rule that turns a published statement and our value into a verdict."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from echolib import _checks
from echolib.book.page import half_last_digit

VERDICTS = ("reproduced", "corrected", "differs", "cannot be compared")
KINDS = ("equal", "about", "order of", "at most", "at least", "holds", "none")
STANDARD_ERRORS = 3
ABOUT = 0.2


@dataclass(frozen=True)
class Claim:
    """A statement of the paper. `kind` says how its `value` is meant."""

    id: str
    where: str
    what: str
    link: str
    value: str = ""
    kind: str = "equal"

    def __post_init__(self) -> None:
        _checks.one_of(f"the kind of claim {self.id}", self.kind, KINDS)


@dataclass(frozen=True)
class Number:
    """Our value and its standard error. `with_slip` is what the paper's misprint gives."""

    value: float
    error: float = 0.0
    with_slip: float | None = None

    def __post_init__(self) -> None:
        _checks.real("our value", self.value)
        _checks.real("our error", self.error, low=0)

    @classmethod
    def over_seeds(cls, values: ArrayLike) -> "Number":
        """Return the mean of one value for each seed, with its standard error."""
        each = np.asarray(values, dtype=float)
        return cls(float(each.mean()), float(each.std(ddof=1)) / math.sqrt(each.size))


@dataclass(frozen=True)
class Finding:
    """Whether a statement without a number holds, and the numbers that decide it."""

    holds: bool
    evidence: str
    holds_with_slip: bool = False


Ours = Number | Finding


def _meets(claim: Claim, value: float, error: float) -> bool:
    published = float(claim.value)
    noise = STANDARD_ERRORS * error
    slack = noise + half_last_digit(claim.value)
    match claim.kind:
        case "about":
            return abs(value - published) <= noise + ABOUT * abs(published)
        case "order of":
            return published / math.sqrt(10) - noise <= value <= published * math.sqrt(10) + noise
        case "at most":
            return value <= published + slack
        case "at least":
            return value >= published - slack
    return abs(value - published) <= slack


def verdict(claim: Claim, ours: Ours | None) -> str:
    """Return one of `VERDICTS`. The scorecard's page states this rule in words."""
    if claim.kind == "none":
        return "cannot be compared"
    if claim.kind == "holds" and isinstance(ours, Finding):
        return "reproduced" if ours.holds else "corrected" if ours.holds_with_slip else "differs"
    if claim.kind == "holds" or not isinstance(ours, Number):
        raise ValueError(f"claim {claim.id} of kind {claim.kind!r} cannot be judged by {ours!r}")
    if _meets(claim, ours.value, ours.error):
        return "reproduced"
    if ours.with_slip is not None and _meets(claim, ours.with_slip, ours.error):
        return "corrected"
    return "differs"
