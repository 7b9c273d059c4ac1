"""The paper's statements, from `published.toml`: those of its text, and each entry of a table."""

from collections.abc import Iterator

from echolib.book.paper.published import PUBLISHED
from echolib.book.paper.scorecard.rule import Claim


def _table_1() -> Iterator[Claim]:
    ring, link = PUBLISHED["table1"], "simulations#the-ring-and-the-beam"
    inputs = {
        "particles": "Particles",
        "turns": "Turns tracked",
        "tune": "Tune",
        "beta": "Beta functions [m]",
        "kick_mrad": "Range of dipole kicks [mrad]",
        "q": "Range of q",
        "delay": "Delay [turns]",
        "tune_slope": "Tune slope [1/m]",
    }
    for key, what in inputs.items():
        values = ring[key] if isinstance(ring[key], list) else [ring[key]]
        value = " to ".join(f"{value:g}" for value in values)
        yield Claim(f"table1.{key}", "Table 1", what, link, value, "input")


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
    link = "spectrum#the-tunes-of-five-beams"
    columns = {
        "final_emittance_um": ("final emittance [µm], from which we chose the beam", "input"),
        "theory": ("shift 3ν′ε, from the printed emittance", "equal"),
        "simulation": ("simulated shift, against our tracked peak", "equal"),
    }
    for column, (what, kind) in columns.items():
        for row, value in enumerate(PUBLISHED["table3"][column], start=1):
            yield Claim(
                f"table3.{column}.{row}", "Table 3", f"Row {row}: {what}", link, value, kind
            )


def by_part() -> dict[str, list[Claim]]:
    """Return all the claims, under the title of the part of the scorecard that shows them."""
    text = {
        title: [Claim(id=key, **fields) for key, fields in PUBLISHED["claims"][part].items()]
        for part, title in PUBLISHED["parts"].items()
    }
    return {**text, "Table 1": [*_table_1()], "Table 2": [*_table_2()], "Table 3": [*_table_3()]}
