"""Our values for the claims of section 5 and appendix B."""

import numpy as np

import echolib as el
from echolib import spectrum
from echolib.book import spectra
from echolib.book.scorecard.rule import Finding, Number, Ours

_seeds = Number.over_seeds


def _theory() -> dict[str, Ours]:
    e = spectra.TABLE3[-1]
    line = spectrum.predict(e, "linear")
    delta = np.linspace(0, 15, 15_001)
    misprint = delta**3 * np.exp(-delta)
    near = np.linspace(-100, 100, 20_001)
    envelope = np.abs(el.centroid(e, 2 * e.delay + near, "linear"))
    duration = spectra.full_width(2 * np.pi * e.mu * near, envelope)

    pulse = el.centroid(e, spectra.WINDOW, "linear").real
    sampled = el.echo_spectrum(pulse)
    power = sampled.amplitude**2
    wrong_side = power[(sampled.tunes - e.tune) / e.mu < 0].sum() / power.sum()

    strong = spectra.Q_SCAN[-1]
    formula, pulse_shift = (
        spectrum.centre_shift(strong),
        spectra.shift_at_centre(strong, "qt-dominant"),
    )
    return {
        "one_sided": Finding(wrong_side < 1e-3, f"{wrong_side:.4%} of the power is on the other"),
        "peak": Number((line.peak - e.tune) / e.mu, with_slip=delta[misprint.argmax()]),
        "width": Number(line.fwhm / abs(e.mu), with_slip=spectra.full_width(delta, misprint)),
        "duration": Number(duration),
        "uncertainty": Finding(
            line.fwhm / abs(e.mu) > 0.5 / duration,
            f"{line.fwhm / abs(e.mu):.2f} against 1/{2 * duration:.2f}",
        ),
        "centre": Number(spectra.shift_at_centre(e, "linear") / e.mu),
        "finite_Q": Finding(
            abs(formula / pulse_shift - 1) < 1e-3,
            f"{1e3 * formula:.3f}, and {1e3 * pulse_shift:.3f} from the pulse's phase, in 10⁻³",
        ),
    }


def _tracking() -> dict[str, Ours]:
    shifts, scan = spectra.tracked_shifts(spectra.TABLE3), spectra.tracked_shifts(spectra.Q_SCAN)
    before, after = spectra.emittances()
    optimum = int(np.argmin([abs(e.q - el.optimal_q(e)) for e in spectra.Q_SCAN]))
    change = 1 - scan.mean[:, optimum].mean() / scan.mean[:, 0].mean()
    means, widths = shifts.mean.mean(axis=0), spectra.exact_shifts(spectra.TABLE3).fwhm[0]
    recovered = spectra.recovered_slopes()[:, 0].mean() / spectra.RECIPE[0].tune_slope
    values: dict[str, Ours] = {
        "figure10_slope": _seeds(spectra.fitted_slopes()),
        "figure10_slope_ideal": _seeds(spectra.fitted_slopes(el.IdealRing())),
        "figure10_moves": Finding(
            bool((np.diff(means) < 0).all() and (np.diff(widths) > 0).all()),
            f"mean {1e3 * means[0]:.1f} to {1e3 * means[-1]:.1f}, exact width"
            f" {1e3 * widths[0]:.1f} to {1e3 * widths[-1]:.1f}, in 10⁻³",
        ),
        "added_emittance": _seeds(1e6 * (after - before).mean(axis=1)),
        "tune_and_q": Finding(
            abs(change) < 0.1, f"the mean shift is {change:.0%} less at the best q"
        ),
        "measures_slope": Finding(abs(recovered - 1) < 0.05, f"{recovered:.2f} of the ring's"),
    }
    for i, e in enumerate(spectra.TABLE3):
        values[f"table3.final_emittance_um.{i + 1}"] = _seeds(1e6 * after[:, i])
        values[f"table3.theory.{i + 1}"] = Number(3 * e.tune_slope * e.final_emittance)
        values[f"table3.simulation.{i + 1}"] = _seeds(shifts.mean[:, i])
    return values


def values() -> dict[str, Ours]:
    """Return our values by the names of their claims."""
    return {**_theory(), **_tracking()}
