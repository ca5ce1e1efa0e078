"""The peers' timings. This runs in their venv, which has no wavefield."""

import json
import logging
import runpy
import sys
import time
import timeit
import types
import typing
from importlib.metadata import distribution
from pathlib import Path

import numpy as np


def uqpy(count):
    """Pair-realizations a second on 32 × 32 modes, once the bicoherence is there."""
    # The package's own imports need torch. This class uses only these names of them.
    names = types.ModuleType("UQpy.utilities")
    vars(names).update(np=np, logging=logging, Union=typing.Union)
    vars(names).update(RandomStateType=None, NumpyFloatArray=np.ndarray)
    sys.modules["UQpy.utilities"] = names
    file = distribution("UQpy").locate_file("UQpy/stochastic_process/BispectralRepresentation.py")
    method = runpy.run_path(str(file))["BispectralRepresentation"](
        None, np.ones((32, 32)), np.full((32,) * 4, 0.01), [1, 1], [0.01] * 2, [64, 64], [32, 32]
    )
    method.n_samples = count
    # Its loops take each j up to half of k, along both axes.
    pairs = sum(k // 2 + 1 for k in range(32)) ** 2
    return pairs * count / min(timeit.repeat(lambda: method.run(count), number=1, repeat=2))


def pyconturb():
    """Seconds for one Gaussian realization on the bridge's points and steps, by `nf_chunk`."""
    from pyconturb import gen_spat_grid, gen_turb

    points = gen_spat_grid(np.linspace(0, 628, 315), [50.0], comps=[0])

    def seconds(chunk):
        settings = {"T": 600, "nt": 2400, "u_ref": 40, "z_ref": 50, "dtype": np.float32}
        return timeit.timeit(lambda: gen_turb(points, nf_chunk=chunk, **settings), number=1)

    return {chunk: seconds(chunk) for chunk in (1, 10, 50, 200)}


def pyconturb_constrained(sensors):
    """CPU seconds for u, v and w on 15 × 15 points through some sensors, at the best `nf_chunk`."""
    from pyconturb import TimeConstraint, gen_spat_grid, gen_turb

    points = gen_spat_grid(np.linspace(-75, 75, 15), np.linspace(55, 205, 15))
    places = np.array([[k, *place] for place in sensors for k in range(3)], float).T
    names = [f"{name}_p{i}" for i in range(len(sensors)) for name in "uvw"]

    def seconds(steps, chunk):
        values = np.vstack([places, np.random.default_rng(0).normal(size=(steps, len(names)))])
        known = TimeConstraint(values, [*"kxyz", *np.arange(steps) / 10], names)
        settings = {"T": steps / 10, "nt": steps, "u_ref": 12, "z_ref": 130, "dtype": np.float32}
        start = time.process_time()
        gen_turb(points, con_tc=known, nf_chunk=chunk, **settings)
        return time.process_time() - start

    return seconds(6000, min((1, 10, 50), key=lambda chunk: seconds(200, chunk)))


def _best(make):
    """Wall and CPU seconds of the quickest of three seeds."""

    def seconds(seed):
        wall, cpu = time.perf_counter(), time.process_time()
        make(seed)
        return time.perf_counter() - wall, time.process_time() - cpu

    return min(map(seconds, (1, 2, 3)))


def hipersim(folder):
    """A box that is periodic on every axis, written, once its spectral tensor is there."""
    from hipersim import MannSpectralTensor

    steps = (7200 / 8192, 150 / 31, 150 / 31)
    tensor = MannSpectralTensor(Nxyz=(8192, 32, 32), dxyz=steps, double_xyz=(False,) * 3, n_cpu=1)
    return _best(lambda seed: tensor.generate(seed).to_hawc2(folder, "box"))


def hipersim_farm(folder, shape):
    """One periodic box at 5 m from nothing to its files, within three quarters of the memory."""
    import os
    import resource

    from hipersim import MannTurbulenceField

    limit = 3 * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 4
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        keys = {"Nxyz": tuple(shape), "dxyz": (2.4, 5, 5), "double_xyz": (False,) * 3}
        MannTurbulenceField.generate(**keys, n_cpu=1).to_hawc2(folder, "farm")
        is_done = True
    except MemoryError:
        is_done = False
    return {
        "is_done": is_done,
        "seconds": (time.perf_counter() - wall, time.process_time() - cpu),
        "peak": 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    }


def mannrs(folder):
    """The same, once its stencil is there."""
    from mannrs import Stencil

    box = {"Lx": 7200, "Ly": 150, "Lz": 150, "Nx": 8192, "Ny": 32, "Nz": 32}
    periodic = {"aperiodic_y": False, "aperiodic_z": False}
    stencil = Stencil(L=33.6, gamma=3.9, **box, **periodic).build(parallel=False)
    path = Path(folder, "box.bin")
    return _best(lambda seed: stencil.turbulence(1.0, seed, parallel=False).write(path, "HAWC2"))


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*map(json.loads, sys.argv[2:]))))
