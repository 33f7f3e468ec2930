import numpy as np
import pytest
import xarray as xr

import windfill
from tests.io.builders import convert
from tests.service.test_increments import as_components
from tests.towers import DAY, TOP, blanked, stretches, whole_tower, width

HIDDEN = stretches(60 * DAY, 12, 100)


@pytest.mark.parametrize("has_moments", [True, False])
def test_a_filled_u_and_v_give_the_intervals_of_a_filled_speed_and_direction(tmp_path, has_moments):
    mast = whole_tower()[[TOP, "direction_80m", "speed_40m"]]
    direct = windfill.fill(blanked(mast, HIDDEN), mode="estimate")
    filled = windfill.fill(blanked(as_components(mast), HIDDEN), mode="estimate")
    if not has_moments:
        filled = filled.drop_vars([name for name in filled if name.endswith("_fill_sd")])
    filled.to_netcdf(tmp_path / "filled.nc")
    polar = xr.load_dataset(convert(tmp_path / "filled.nc", tmp_path / "polar.nc").path)

    for kind in ("speed", "direction"):
        widths = width(polar, f"u_80m_v_80m_{kind}")[HIDDEN] % 360
        ratios = widths / (width(direct, f"{kind}_80m")[HIDDEN] % 360)
        assert np.quantile(ratios, 0.05) > 0.95
        if has_moments:
            assert np.median(ratios) == pytest.approx(1, abs=0.05)
