"""Put claims, our values and verdicts together, and show them."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from IPython.display import HTML

from echolib.book.page import Link, half_last_digit, table
from echolib.book.scorecard import claims, from_spectra, from_theory, from_tracking
from echolib.book.scorecard.rule import VERDICTS, Claim, Finding, Number, Ours, verdict

_MARKS = {"differs": "✗\N{NO-BREAK SPACE}", "corrected": "✎\N{NO-BREAK SPACE}"}


@dataclass(frozen=True)
class Row:
    """One line of the scorecard."""

    part: str
    claim: Claim
    ours: Ours | None
    verdict: str


def rows() -> list[Row]:
    """Compute our value for every claim, and judge it."""
    ours = {**from_theory.values(), **from_tracking.values(), **from_spectra.values()}
    found = []
    for part, members in claims.by_part().items():
        for claim in members:
            value = ours.pop(claim.id, None)
            found.append(Row(part, claim, value, verdict(claim, value)))
    if ours:
        raise ValueError(f"no published claim is named {', '.join(ours)}")
    return found


def _published(claim: Claim) -> str:
    if claim.kind == "holds":
        return "yes"
    prefix = "" if claim.kind in ("equal", "none") else f"{claim.kind} "
    value = f"{float(claim.value):g}" if re.fullmatch(r"[\d.]+e\d", claim.value) else claim.value
    return prefix + value.replace("-", "−")


def _ours(row: Row) -> str:
    if row.ours is None:
        return "–"
    if isinstance(row.ours, Finding):
        return f"{'yes' if row.ours.holds else 'no'}: {row.ours.evidence}".replace(" -", " −")
    # One digit more than the paper prints, or as many as the error needs.
    step = half_last_digit(row.claim.value) / 5
    digits = max(0, -math.floor(math.log10(row.ours.error or step) + 1e-9))
    text = f"{row.ours.value:.{digits}f}"
    if row.ours.error:
        text += f"\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{row.ours.error:.{digits}f}"
    if row.ours.with_slip is not None:
        text += f" (with the slip: {row.ours.with_slip:.{digits}f})"
    return text.replace("-", "−")


def _verdict(row: Row) -> str:
    """Mark the verdict, and add to "differs" the size of the difference from a printed number."""
    text = _MARKS.get(row.verdict, "") + row.verdict
    exact = row.claim.kind == "equal" and float(row.claim.value) != 0
    if row.verdict == "differs" and exact and isinstance(row.ours, Number):
        text += f" by {abs(row.ours.value / float(row.claim.value) - 1):.0%}"
    return text


def _place(claim: Claim) -> Link:
    page, _, anchor = claim.link.partition("#")
    return Link(claim.where, f"{page}.ipynb#{anchor}" if anchor else f"{page}.ipynb")


def show(card: list[Row], part: str) -> HTML:
    """Return the table of one part."""
    lines = [
        (_place(row.claim), row.claim.what, _published(row.claim), _ours(row), _verdict(row))
        for row in card
        if row.part == part
    ]
    return table(["Where", "Statement", "Paper", "Ours", "Verdict"], lines)


def summary(card: list[Row], titles: dict[str, str]) -> HTML:
    """Return the count of each verdict in each part. `titles` names the parts."""
    counts = {title: Counter(r.verdict for r in card if r.part == p) for p, title in titles.items()}
    counts["All"] = Counter(row.verdict for row in card)
    return table(["", *VERDICTS], [(t, *(c[v] for v in VERDICTS)) for t, c in counts.items()])
