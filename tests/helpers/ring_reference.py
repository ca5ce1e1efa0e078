"""A plane that is mixed as a wave, in plain sums that share no code with the engine."""

import numpy as np
import xarray as xr

from tests.helpers.structure_reference import JUMP, group, knots_of, noise, pair_sums

NUGGET = 1e-7


def factors_of(store, name):
    """Each knot's ring, and its factor for every wave around that ring."""
    stored = group(store, f"factors/{name}")
    found = []
    for ring, factor in zip(stored.ring.values.tolist(), stored.factor.values, strict=True):
        found.append((ring, [factor[min(n, ring - n)].astype(float) for n in range(ring)]))
    return found


def factor_from(coherence, ring):
    """L of each wave, from `coherence(d)`, the matrix between columns d apart."""
    spectra = []
    for n in range(ring):
        terms = [
            coherence(min(d, ring - d)) * np.cos(2 * np.pi * n * d / ring) for d in range(ring)
        ]
        values, vectors = np.linalg.eigh(sum(terms))
        spectra.append(vectors @ np.diag(np.maximum(values, 0)) @ vectors.T)
    std = np.sqrt(np.diag(sum(spectra) / ring))
    identity = np.eye(len(std))
    return [
        np.linalg.cholesky((1 - NUGGET) * each / np.outer(std, std) + NUGGET * identity)
        for each in spectra
    ]


def drawn(factor, distance):
    """The coherence between columns so far apart, from L of each wave."""
    ring = len(factor)
    terms = [L @ L.T * np.cos(2 * np.pi * n * distance / ring) for n, L in enumerate(factor)]
    return sum(terms) / ring


def places(store):
    """The column, the height and the number among the unique points, of each stored point."""
    points = group(store, "points")
    y = points.y.values
    z = points.z.values
    axes = (y, z) if round(np.ptp(y), 3) >= round(np.ptp(z), 3) else (z, y)
    positions = list(zip(*axes, strict=True))
    order = sorted(set(positions))
    unique = [order.index(position) for position in positions]
    return np.searchsorted(np.unique(y), y), np.searchsorted(np.unique(z), z), np.array(unique)


def mixed_noise(store, names, seed, realization, rows):
    """p / sqrt(Vp) over (component, stored point, m), with m from 0."""
    name = names[0]
    factor_rows, ends = knots_of(store, name)
    factors = factors_of(store, name) if factor_rows else []
    column, height, unique = places(store)
    mixed = np.zeros((len(names), len(column), rows + 1), complex)
    for m in range(1, rows + 1):
        for knot in range(len(ends)):
            weight = np.sqrt(np.interp(m, ends, np.eye(len(ends))[knot]))
            if not weight:
                continue
            if knot == len(factors):
                own = [
                    noise(seed, name, realization, (2 + e) * JUMP + m - 1) for e in unique.tolist()
                ]
                mixed[0, :, m] += weight * np.array(own)
                continue
            ring, factor = factors[knot]
            entries = len(factor[0])
            for n in range(ring):
                first = -(1 + knot) * JUMP + ((m - 1) * ring + n) * entries
                z = np.array([noise(seed, name, realization, first + e) for e in range(entries)])
                wave = (factor[n] @ z).reshape(-1, len(names))
                turn = np.exp(2j * np.pi * n * column / ring)
                mixed[:, :, m] += weight * wave[height].T * turn / np.sqrt(ring)
    return mixed


def time_series(store, names, seed, realization):
    """Yield each of the components that are mixed together, over (stored point, time)."""
    time = xr.open_zarr(store).time.values
    omega = group(store, f"spectra/{names[0]}").omega.values
    z = group(store, "points").z.values
    mixed = mixed_noise(store, names, seed, realization, len(omega))
    for component, name in enumerate(names):
        spectra = group(store, f"spectra/{name}").sel(level=z)
        targets = group(store, f"targets/{name}")
        power = spectra.power.values * omega[0]
        pure = spectra.pure_power.values * omega[0]
        gain = np.zeros(power.shape, complex)
        gain[:, 1:] = np.sqrt(2 * (power - pure)[:, 1:] / pair_sums(pure)[:, 1:])
        gain *= np.exp(1j * np.arctan2(targets.asymmetry.values, targets.skewness.values))[:, None]
        p = mixed[component] * np.sqrt(np.pad(pure, ((0, 0), (1, 0))))
        field = np.zeros((len(z), len(time)))
        for k in range(1, len(omega) + 1):
            children = sum(p[:, i] * p[:, k - i] for i in range(1, k)) / 2
            c = p[:, k] + gain[:, k - 1].conj() * children
            field += 2 * (c[:, None] * np.exp(1j * omega[k - 1] * time)).real
        yield field
