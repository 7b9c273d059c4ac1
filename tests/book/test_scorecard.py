"""The verdicts, the rule behind them, and proof that they can change."""

import tomllib
from pathlib import Path

import pytest

from echolib.book.paper import PUBLISHED
from echolib.book.scorecard import claims, from_theory, sheet
from echolib.book.scorecard.rule import Claim, Finding, Number, verdict
from echolib.theory import dqt, integrals

EXPECTED = {
    name: outcome
    for outcome, names in tomllib.loads(
        Path(__file__).with_name("verdicts.toml").read_text()
    ).items()
    for name in names
}
CLAIMS = {claim.id: claim for part in claims.by_part().values() for claim in part}


def test_no_verdict_has_changed():
    assert {row.claim.id: row.verdict for row in sheet.rows()} == EXPECTED


def test_every_figure_has_a_row_and_every_name_is_unique():
    places = {claim.where for claim in CLAIMS.values()}
    assert {f"Figure {n}" for n in range(1, 11)} | {f"Table {n}" for n in (1, 2, 3)} <= places
    assert len(CLAIMS) == sum(map(len, claims.by_part().values()))
    assert sum(claim.where == "Table 2" for claim in CLAIMS.values()) == 5 * len(
        PUBLISHED["table2"]["q"]
    )


def test_the_misprinted_second_echo_changes_verdicts(monkeypatch):
    def changed():
        ours = from_theory.values()
        return {name for name in ours if verdict(CLAIMS[name], ours[name]) != EXPECTED[name]}

    def with_Q_for_3Q(n, *, swing, **rest):
        return integrals.angle_mean(n, swing=swing / abs(2 * n - 1), **rest)

    assert not changed()
    monkeypatch.setattr(dqt, "angle_mean", with_Q_for_3Q)
    assert {"table2.1mm.theory2", "figure2_flat"} <= changed()


@pytest.mark.parametrize(
    ("kind", "value", "ours", "expected"),
    [
        ("equal", "0.42", Number(0.424), "reproduced"),
        ("equal", "0.42", Number(0.426), "differs"),
        ("equal", "0.420", Number(0.424), "differs"),
        ("equal", "0.42", Number(0.434, 0.004), "reproduced"),
        ("equal", "0.42", Number(0.434, 0.002), "differs"),
        ("equal", "3", Number(2, with_slip=3), "corrected"),
        ("equal", "3", Number(2, with_slip=4), "differs"),
        ("about", "5", Number(4.1), "reproduced"),
        ("about", "5", Number(3.9), "differs"),
        ("order of", "10", Number(3.2), "reproduced"),
        ("order of", "10", Number(32), "differs"),
        ("at most", "5", Number(1), "reproduced"),
        ("at most", "5", Number(5.6), "differs"),
        ("at least", "5", Number(9), "reproduced"),
        ("at least", "5", Number(4.4), "differs"),
        ("holds", "", Finding(True, ""), "reproduced"),
        ("holds", "", Finding(False, ""), "differs"),
        ("holds", "", Finding(False, "", holds_with_slip=True), "corrected"),
        ("none", "0.35", None, "cannot be compared"),
    ],
)
def test_the_rule(kind, value, ours, expected):
    assert verdict(Claim("x", "", "", "", value, kind), ours) == expected


def test_a_missing_or_broken_value_is_an_error():
    with pytest.raises(ValueError, match="claim x"):
        verdict(Claim("x", "", "", "", "1"), None)
    with pytest.raises(ValueError, match="our value"):
        Number(float("nan"))
    with pytest.raises(ValueError, match="kind"):
        Claim("x", "", "", "", "1", "roughly")
