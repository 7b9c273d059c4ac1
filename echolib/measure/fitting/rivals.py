"""The last search, on all the monitors and all the echoes: what else fits nearly as well?"""

from typing import NamedTuple

from echolib.measure.fitting import bunch, moves, search
from echolib.measure.fitting.problem import SIGNIFICANT


class Settled(NamedTuple):
    """The converged solutions."""

    found: search.Candidates
    unseen_bunch: bool  # one was freed and is not significant, so the solutions have none


def settle(found: search.Candidates, free_row: bool) -> Settled:
    """Try the remaining choices, and converge. `free_row` lets a lone record's kick move."""
    found = search.explore(found, [moves.other_q_sign, moves.other_cross, moves.in_bursts])
    unseen = False
    if "synchrotron_tune" in found.problem.free:
        null = search.polish(bunch.without(found))
        found = search.polish(search.explore(found, [bunch.from_residual(null)]))
        # Noise always favours some synchrotron tune, so a bunch must earn its place.
        gain = found.problem.chi2(null.best) - found.problem.chi2(found.best)
        if unseen := "chromatic_variance" in found.problem.free and gain < SIGNIFICANT:
            found = null
    if free_row:
        found = search.explore(found, [moves.other_rows])
    return Settled(search.polish(found), unseen)
