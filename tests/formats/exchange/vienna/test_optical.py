import numpy as np
import pytest
import xarray as xr

from atmogrid import InputError, Quality, export, open_product
from atmogrid.core.metadata import as_product
from atmogrid.formats.exchange.vienna.optical import optical_coefficients
from atmogrid.physics.vmf import vmf3_mapping
from tests.formats.samples import START, data_rows


def sky(azimuths=(0, 90, 180, 270), elevation=5.0, wavelength=532.0):
    """Rays that follow VMF3 with ah 0.00123 and aw 0.0005, and the gradients of Chen and Herring (1997)."""
    hydrostatic, wet = vmf3_mapping(elevation, 0.00123, 0.0005, START, np.array(49.0), np.array(13.0))
    north, east, e = np.cos(np.radians(azimuths)), np.sin(np.radians(azimuths)), np.radians(elevation)
    slants = {
        "slant_hydrostatic": 2.25 * hydrostatic
        + (-5e-4 * north + 2e-4 * east) / (np.sin(e) * np.tan(e) + 0.0031),
        "slant_wet": 0.002 * wet + 1e-5 * east / (np.sin(e) * np.tan(e) + 0.0007),
    }
    zenith = {"zhd": 2.25, "zwd": 0.002, "model_pressure": 94000.0, "model_temperature": 283.15}
    rays = xr.Dataset(
        {name: (("time", "site", "elevation", "azimuth"), [[[values]]]) for name, values in slants.items()}
        | {
            name: (("time", "site"), [[value]])
            for name, value in (zenith | {"model_vapour_pressure": 9e2}).items()
        },
        {"time": [START], "site": ["8834"], "elevation": [elevation], "azimuth": list(azimuths)}
        | {"latitude": ("site", [49.0]), "longitude": ("site", [13.0])},
    )
    return as_product(rays, "trace", options={"wavelength": wavelength})


def test_the_coefficients_and_gradients_of_the_rays_come_back(tmp_path):
    (file,) = export(sky(), tmp_path, format="vmf3o")
    assert file.name == "2024014.vmf3o"
    expected = "8834 60323.00 0.00123000 0.00050000 2.2500 0.0020 940.00 10.00 9.00 -0.500 0.200 0.000 0.010"
    (row,) = data_rows(file)
    assert list(map(float, row.split())) == list(map(float, expected.split()))
    with pytest.raises(InputError, match="VMF3o is optical"):
        open_product(file.rename(tmp_path / "renamed.txt"))


def test_a_site_has_the_flags_of_all_its_rays():
    rays, flags = sky(), [0, Quality.RAY_LEFT_GRID, Quality.EXTRAPOLATED_BELOW, 0]
    rays["quality"] = rays.slant_wet.copy(data=np.array([[[flags]]], "u2"))
    assert optical_coefficients(rays.chunk()).quality.values.item() == sum(flags)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wavelength": None}, "not at 532 nm"),
        ({"wavelength": 1064.0}, "not at 532 nm"),
        ({"elevation": 10.0}, "lacks the rays"),
        ({"azimuths": (0, 10, 20, 30)}, "lacks the rays"),
    ],
)
def test_other_rays_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        export(sky(**changes), tmp_path, format="vmf3o")
