"""One load case of `open_sweep` is its own store, whatever the other cases have."""

import numpy as np
import pytest
import xarray as xr

import wavefield as wf
from tests.helpers.support import small_case

pytestmark = pytest.mark.services

PIPE = {"air_density": 1.25, "members": [{"nodes": "*", "diameter": 1.0, "drag": 1.0}]}
STORM = {"time": [0.0, 500.0], "speed": [20.0, 30.0]}


@pytest.mark.parametrize(
    "rows",
    [
        [{"wind.mean_speed": speed, "wind.history": STORM} for speed in (25.0, 30.0)],
        [{"wind.flow_angle": 10.0}, {"wind.heading": 45.0}],
        [{"wind.heading": 45.0}, {"wind.upflow": 3.0}],
    ],
    ids=["one history at two speeds", "a plain line first", "a plain line last"],
)
def test_a_case_takes_nothing_from_another(rows, tmp_path, client):
    named = [row | {"name": name} for name, row in zip("ab", rows, strict=True)]
    wf.sweep(small_case(points=5), named, tmp_path, client=client, verify=False)
    joined = wf.open_sweep(tmp_path)
    loads = wf.loads(joined, PIPE)
    for name in "ab":
        own = wf.open_store(tmp_path / f"{name}.zarr")
        chosen = joined.sel(case=name)
        xr.testing.assert_equal(chosen.wavefield.total_velocity(), own.wavefield.total_velocity())
        xr.testing.assert_equal(chosen.wavefield.moments(), own.wavefield.moments())
        np.testing.assert_allclose(loads.fy.sel(case=name), wf.loads(own, PIPE).fy, rtol=1e-6)
