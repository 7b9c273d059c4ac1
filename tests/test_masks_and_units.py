"""Every number that a public function takes keeps its mask and its unit, or is refused."""

import dataclasses
import operator

import numpy as np
import pint
import pytest
from astropy import units

import echolib as el

RING = {"tune": 0.245, "tune_slope": -3009.0, "beta": 10.0, "emittance": 9.7e-8}
BEAM = {**RING, "kick": 3e-3, "q": 0.08, "delay": 100}
E = el.Experiment(**BEAM)
RECORD = 1e-3 * np.cos(1.5 * np.arange(400)) * np.exp(-((np.arange(400) / 60) ** 2))
TRACKING = {"n_particles": 2, "noise": 0.0, "aperture": 0.1}

# For each function, arguments that are spoiled one at a time, and arguments that are left alone.
CALLS = [
    ("Experiment", BEAM, {}),
    ("Effects", dataclasses.asdict(el.Effects()), {}),
    ("IdealRing", {"other_tune": 0.3, "other_slope": 0.0}, {}),
    ("OctupoleRing", {"cells": 4}, {}),
    ("OctupoleRing", {"phases": [0.1, 0.2]}, {}),
    ("centroid", {"turns": [1, 2]}, {"experiment": E}),
    ("decoherence", {"turns": [1, 2]}, {"experiment": E}),
    ("echo_amplitude", {"order": 1, "q": [0.1, 0.2]}, {"experiment": E}),
    ("echo_peak", {"order": 1}, {"experiment": E}),
    ("optimal_q", {"order": 1}, {"experiment": E}),
    ("track", {"n_turns": 9, "seed": 1, **TRACKING}, {"experiment": E}),
    ("track", {"particles": [1e-3j, 1e-3]}, {"experiment": E, "n_turns": 9}),
    ("track", {"quad_kicks": {3: 0.1}}, {"experiment": E, "n_turns": 9}),
    ("scan", {"q": [0.1, 0.2], "orders": [1, 2], "seeds": [0, 1], **TRACKING}, {"experiment": E}),
    ("scan", {"kick": [1e-3, 2e-3]}, {"experiment": E}),
    ("scan", {"emittance": [1e-7, 2e-7]}, {"experiment": E}),
    ("scan", {"delay": [100, 200]}, {"experiment": E}),
    ("echo_spectrum", {"x": RECORD, "tune": 0.24}, {}),
    ("spectrum.recover_slope", {"x": RECORD}, {"experiment": E}),
    ("spectrum.amplitude", {"tunes": [0.243, 0.244]}, {"experiment": E}),
    ("spectrum.linear_transform", {"tunes": [0.243, 0.244]}, {"experiment": E}),
    ("verify.H", {"m": 1, "n": 1, "s": 1 - 1j, "Q": 0.5}, {}),
    ("verify.Z", {"k": 1, "s": 1 - 1j, "a": 0.5}, {}),
    ("verify.dqt_echo", {"order": 1, "turn": 200}, {"experiment": E}),
    ("verify.decoherence", {"turn": 20}, {"experiment": E}),
    ("verify.contour", {"delta": 0.1}, {}),
    ("plan", {**RING, "max_kick": 3e-3, "max_q": 0.1, "monitor_noise": 1e-5, "max_delay": 900}, {}),
    ("diffused_echo", {"D0": 0.0, "D1": 1e-20}, {"experiment": E}),
    (
        "fit_diffusion",
        {"amplitudes": [0.3, 0.2], "errors": [0.01, 0.01]},
        {"experiments": [E, E.replace(delay=200)]},
    ),
    ("fit", {"delay": 100, "beta": 10.0, "kick_turn": 0, "q": 0.08}, {"x": RECORD, "unit": "m"}),
    ("fit", {"emittance": 1e-7}, {"x": RECORD, "delay": 100, "beta": 10.0, "unit": "m"}),
]
PINT = pint.UnitRegistry()
SPOILERS = {
    "pint": (lambda value: PINT.Quantity(value, "mm/m"), "carries a unit|got <Quantity"),
    "astropy": (lambda value: np.asarray(value) * units.percent, "carries a unit|got <Quantity"),
    "mask": (lambda value: np.ma.array(value, mask=True), "masked"),
}


def spoiled(value, spoil):
    """Yield the value spoiled as a whole, and in one item."""
    if isinstance(value, dict):
        yield {key: spoil(item) for key, item in value.items()}
        return
    yield spoil(value)
    if np.ndim(value):
        yield [*value[:-1], spoil(value[-1])]


@pytest.mark.parametrize("kind", SPOILERS)
@pytest.mark.parametrize(("name", "numbers", "others"), CALLS, ids=[call[0] for call in CALLS])
def test_a_mask_or_a_unit_is_refused(name, numbers, others, kind):
    spoil, message = SPOILERS[kind]
    for argument, value in numbers.items():
        for bad in spoiled(value, spoil):
            with pytest.raises(ValueError, match=message):
                operator.attrgetter(name)(el)(**{**others, **numbers, argument: bad})


@pytest.mark.parametrize("kind", ["pint", "astropy"])
def test_a_record_with_a_unit_is_refused_in_every_form(kind):
    spoil, message = SPOILERS[kind]
    x = spoil(RECORD)
    for records in (x, list(x), [RECORD, x], {"a": RECORD, "b": x}):
        with pytest.raises(ValueError, match=message):
            el.fit(records, delay=100)
