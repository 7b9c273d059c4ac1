"""The paper's statements, from `published.toml`: those of its text, and each entry of a table."""

from collections.abc import Iterator

from echolib.book.paper import PUBLISHED
from echolib.book.scorecard.rule import Claim


def _table_1() -> Iterator[Claim]:
    ring, link = PUBLISHED["table1"], "simulations#the-ring-and-the-beam"
    inputs = {
        "particles": "Particles",
        "turns": "Turns tracked",
        "beta": "Beta functions [m]",
        "kick_mrad": "Range of dipole kicks [mrad]",
        "q": "Range of q",
        "delay": "Delay [turns]",
    }
    for key, what in inputs.items():
        value = " to ".join(map(str, ring[key])) if isinstance(ring[key], list) else str(ring[key])
        yield Claim(f"table1.{key}", "Table 1", f"{what}: an input", link, value, "none")
    what = "measured on single particles of small amplitude in our ring"
    yield Claim("table1.tune", "Table 1", f"Tune, {what}", link, str(ring["tune"]))
    yield Claim("table1.slope", "Table 1", f"Slope [1/m], {what}", link, f"{ring['tune_slope']:g}")


def _table_2() -> Iterator[Claim]:
    table, link = PUBLISHED["table2"], "multiple_echoes#the-first-two-echoes-in-numbers"
    for i, kick in enumerate(table["kick_mm"]):
        case, key = f"{kick:g} mm kick", f"table2.{kick:g}mm"
        yield Claim(f"{key}.q", "Table 2", f"{case}: best tracked q", link, str(table["q"][i]))
        for column, ours in [("theory", "DQT at 2nτ"), ("simulation", "tracked peak")]:
            for n, value in enumerate(table[column][i], start=1):
                what = f"{case}: echo {n}, {ours}"
                yield Claim(f"{key}.{column}{n}", "Table 2", what, link, value)


def _table_3() -> Iterator[Claim]:
    columns = {
        "final_emittance_um": "tracked final emittance [µm]",
        "theory": "shift 3ν′ε",
        "simulation": "simulated shift, against our tracked mean",
    }
    for column, what in columns.items():
        for row, value in enumerate(PUBLISHED["table3"][column], start=1):
            key = f"table3.{column}.{row}"
            yield Claim(
                key, "Table 3", f"Row {row}: {what}", "spectrum#the-fft-of-a-tracked-echo", value
            )


def by_part() -> dict[str, list[Claim]]:
    """Return all the claims, under the name of the part of the scorecard that shows them."""
    text = {
        part: [Claim(id=key, **fields) for key, fields in claims.items()]
        for part, claims in PUBLISHED["claims"].items()
    }
    return {**text, "table1": [*_table_1()], "table2": [*_table_2()], "table3": [*_table_3()]}
