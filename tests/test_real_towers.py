import numpy as np
import pytest
import xarray as xr

import windfill


@pytest.mark.parametrize("name", ["breeze", "brightwind", "nwtc_m5", "owez"])
def test_a_real_tower_fills_with_no_options(shared, name):
    tower = xr.load_dataset(shared / "data" / "towers" / f"{name}.nc")
    filled = windfill.fill(tower)
    for channel, variable in tower.items():
        flags, measured = filled[f"{channel}_fill_flag"].values, ~np.isnan(variable.values)
        measured &= filled[f"{channel}_fill_reason"].values < 10
        assert np.array_equal(flags == 0, measured)
        assert np.array_equal(filled[channel].values[measured], variable.values[measured])
        assert np.array_equal(np.isnan(filled[channel].values), flags >= 10)
        restored = filled[f"{channel}_fill_original"].fillna(filled[channel])
        np.testing.assert_array_equal(restored.where(variable.notnull()), variable)
        assert not (flags == 11).any()
