"""What the paper prints, read from `published.toml`, and its standard experiment."""

import tomllib
from importlib.resources import files
from typing import Any

from echolib.experiment import Experiment

PUBLISHED: dict[str, Any] = tomllib.loads(
    files(__package__).joinpath("published.toml").read_text(encoding="utf-8")
)
N_PARTICLES: int = PUBLISHED["table1"]["particles"]
SEEDS = tuple(range(PUBLISHED["table1"]["seeds"]))


def paper_experiment(size_mm: float = 1.0, kick_mm: float = 3.0, q: float = 0.08) -> Experiment:
    """Return the ring of Table 1 with the beam that the paper calls "σ = size_mm".

    The paper's sizes are nominal: its 1 mm is an emittance of 9.7e-8 m, or 0.985 mm. Other sizes
    are scaled from that one.
    """
    ring = PUBLISHED["table1"]
    return Experiment(
        tune=ring["tune"],
        tune_slope=ring["tune_slope"],
        beta=ring["beta"],
        emittance=PUBLISHED["table2"]["emittance"] * size_mm**2,
        kick=kick_mm * 1e-3,
        q=q,
        delay=ring["delay"],
    )
