"""The job in each code. A code offers its settings by name, and is credited with its fastest."""

import contextlib
import math
import os
import tempfile
from unittest import mock

import numba
import numpy as np

import echolib as el
from benchmarks.job import BEAM, CELLS, EXPERIMENT, N_TURNS, Job

_BETA, _DELAY, _Q = EXPERIMENT.beta, EXPERIMENT.delay, EXPERIMENT.q
_K = 8 * math.pi * EXPERIMENT.tune_slope / (3 * _BETA * CELLS)
_PHASE = 2 * math.pi * EXPERIMENT.tune / CELLS
_C, _S = math.cos(_PHASE), math.sin(_PHASE)
_X, _P = BEAM.real, EXPERIMENT.kick - BEAM.imag


def in_echolib() -> dict[str, Job]:
    def job() -> complex:
        run = el.track(EXPERIMENT, N_TURNS + 1, ring=el.OctupoleRing(CELLS), particles=BEAM)
        return run.centroid[-1]

    return {f"{numba.get_num_threads()} threads": job}


def in_numpy() -> dict[str, Job]:
    def job() -> complex:
        w = _X - 1j * _P
        x, minus_p, cube = w.real, w.imag, np.empty(w.size)
        rotation, centroid = complex(_C, _S), np.empty(N_TURNS, complex)
        for turn in range(N_TURNS):
            if turn == _DELAY:
                minus_p += _Q * x
            for _ in range(CELLS):
                w *= rotation
                np.multiply(x, x, out=cube)
                cube *= x
                cube *= _K
                minus_p += cube
            centroid[turn] = w.sum() / w.size
        return centroid[-1]

    def real_job() -> complex:
        x, p, a, b = _X.copy(), _P.copy(), np.empty(_X.size), np.empty(_X.size)
        centroid = np.empty(N_TURNS, complex)
        for turn in range(N_TURNS):
            if turn == _DELAY:
                p -= _Q * x
            for _ in range(CELLS):
                np.multiply(x, _S, out=a)
                np.multiply(p, _S, out=b)
                x *= _C
                x += b
                p *= _C
                p -= a
                np.square(x, out=a)
                a *= x
                a *= _K
                p -= a
            centroid[turn] = complex(x.sum(), -p.sum()) / x.size
        return centroid[-1]

    return {"one complex array": job, "two real arrays": real_job}


def in_numpy_with_the_recurrence() -> dict[str, Job]:
    """Lend NumPy the cheaper step, to tell what the step gains from what the compiler does."""

    def job() -> complex:
        scale = math.sqrt(-_S * _K)  # the job's s·k is negative
        u, v, step = scale * _X, scale * (_C * _X + _S * _P), np.empty(_X.size)
        centroid = np.empty(N_TURNS, complex)
        for turn in range(N_TURNS):
            if turn == _DELAY:
                v -= _S * _Q * u
            for _ in range(CELLS):
                np.square(v, out=step)
                step += 2 * _C
                step *= v
                np.subtract(step, u, out=u)
                u, v = v, u
            x, following = u.sum() / (scale * u.size), v.sum() / (scale * u.size)
            centroid[turn] = complex(x, (_C * x - following) / _S)
        return centroid[-1]

    return {"two real arrays": job}


def in_pyat() -> dict[str, Job]:
    import at

    matrix = np.identity(6)
    matrix[:2, :2] = [[_C, _BETA * _S], [-_S / _BETA, _C]]
    cell = [at.M66("arc", matrix), at.ThinMultipole("octupole", [0] * 4, [0, 0, 0, _K / _BETA])]
    ring = at.Lattice(cell * CELLS, energy=1e11, periodicity=1)
    quadrupole = at.ThinMultipole("quadrupole", [0, 0], [0, _Q / _BETA])

    def setting(**options: object) -> Job:
        def job() -> complex:
            r = np.zeros((6, _X.size), order="F")
            r[0], r[1] = _X, _P / _BETA
            ring.track(r, nturns=_DELAY, refpts=None, in_place=True, **options)
            quadrupole.track(r, in_place=True)
            ring.track(r, nturns=N_TURNS - _DELAY, refpts=None, in_place=True, **options)
            return complex(r[0].mean(), -_BETA * r[1].mean())

        return job

    cores = numba.get_num_threads()
    built_in = "OpenMP" if at.DConstant.openmp else "1 process"
    return {built_in: setting(), f"{cores} processes": setting(use_mp=True, pool_size=cores)}


def in_xsuite() -> dict[str, Job]:
    import cffi
    import xobjects as xo
    import xtrack as xt

    def setting(threads: int) -> Job:
        context = xo.ContextCpu(omp_num_threads=threads)
        arc = xt.LineSegmentMap(qx=EXPERIMENT.tune / CELLS, betx=_BETA, longitudinal_mode="frozen")
        octupole = xt.Multipole(knl=[0, 0, 0, 6 * _K / _BETA], order=3)
        ring = xt.Line({"arc": arc, "octupole": octupole}, ["arc", "octupole"] * CELLS)
        if threads:  # Xsuite ships the serial kernel only, so this one is compiled to suit the job
            del ring.config["XTRACK_GLOBAL_XY_LIMIT"]
        with (
            mock.patch.dict(os.environ, CFLAGS="-march=native"),
            tempfile.TemporaryDirectory() as scratch,
            contextlib.chdir(scratch),
        ):
            ring.build_tracker(_context=context, use_prebuilt_kernels=not threads)

        def job() -> complex:
            beam = xt.Particles(p0c=1e11, x=_X, px=_P / _BETA, _context=context)
            ring.track(beam, num_turns=_DELAY)
            beam.px -= _Q / _BETA * beam.x
            ring.track(beam, num_turns=N_TURNS - _DELAY)
            return complex(beam.x.mean(), -_BETA * beam.px.mean())

        return job

    cores, settings = numba.get_num_threads(), {"serial": setting(0)}
    try:
        settings[f"OpenMP, {cores} threads"] = setting(cores)
    except cffi.VerificationError as error:
        print(f"Xsuite runs serially only, since its OpenMP kernel did not compile: {error}")
    return settings
