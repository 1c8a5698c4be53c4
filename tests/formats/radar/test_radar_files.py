"""ISCE's and MintPy's geometry, and rasters as Zarr, NetCDF and MintPy's time series."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import atmogrid as ag
from tests.atmospheres import START, synthetic_weather
from tests.radar_files import scene, write_isce, write_mintpy

WEATHER = synthetic_weather(times=2).assign_coords(time=START + np.array([0, 12], "m8[D]"))
TIMES = ["2020-01-01T00:20", "2020-01-13T00:20"]
MINTPY = """
import sys, numpy as np
from mintpy.cli import diff
from mintpy.utils import readfile, writefile
delays, observed, corrected = sys.argv[1:]
assert readfile.get_slice_list(delays) == ["timeseries-20200101", "timeseries-20200113"]
attributes = readfile.read_attribute(delays) | {"REF_DATE": "20200101", "REF_Y": "2", "REF_X": "3"}
series = {"date": np.array(["20200101", "20200113"], "S8"), "timeseries": np.load(observed + ".npy")}
writefile.write(series, observed, attributes)
diff.main([observed, delays, "-o", corrected])
"""


@pytest.fixture(autouse=True)
def short_strips(monkeypatch):
    monkeypatch.setattr("atmogrid.core.rasters._STRIP_PIXELS", 45)


def delays(geometry):
    return ag.insar(WEATHER, geometry, acquisitions=TIMES, nearest=True)


@pytest.mark.parametrize("write", [write_isce, write_mintpy])
def test_a_geometry_is_read_lazily_with_its_azimuth_east_from_north(tmp_path, write, no_compute):
    pytest.importorskip("rasterio")
    geometry = scene()
    geometry["incidence"][0, 0], geometry["height"][1, 1] = 0, -32768
    with no_compute():
        opened = ag.open_geometry(write(tmp_path / "geometry", geometry))
    geometry["incidence"][0, 0] = geometry["height"][1, 1] = np.nan
    xr.testing.assert_allclose(opened.assign(azimuth=opened["azimuth"] % 360), geometry)


def test_the_ascending_pass_over_kyushu_sees_its_radar_in_the_west(data):
    pytest.importorskip("rasterio")
    assert float(ag.open_geometry(data / "insar")["azimuth"].mean() % 360) == pytest.approx(260, abs=2)


def test_a_cut_raster_is_refused(tmp_path):
    pytest.importorskip("rasterio")
    os.truncate(write_isce(tmp_path / "isce", scene()) / "z.rdr", 800)
    with pytest.raises(ag.InputError, match=r"z\.rdr"):
        ag.open_geometry(tmp_path / "isce")


@pytest.mark.parametrize(
    ("attrs", "first"),
    [
        ({"Y_FIRST": "33", "Y_STEP": "-0.1", "X_FIRST": "130", "X_STEP": "0.2"}, (32.95, 130.1)),
        # The origin of a southern UTM zone is on the equator, at its central meridian.
        (
            {"Y_FIRST": "10000040", "Y_STEP": "-80", "X_FIRST": "499960", "X_STEP": "80", "UTM_ZONE": "52S"},
            (0, 129),
        ),
    ],
)
def test_a_geocoded_geometry_has_the_centres_of_its_pixels(tmp_path, attrs, first):
    pytest.importorskip("rasterio")
    absent = ("latitude", "longitude", "azimuthAngle")
    pixel = ag.open_geometry(write_mintpy(tmp_path / "a.h5", scene(), absent, HEADING="-12", **attrs)).isel(
        y=0, x=0
    )
    assert (float(pixel["latitude"]), float(pixel["longitude"])) == pytest.approx(first, abs=1e-7)
    assert pixel["azimuth"] % 360 == 258  # to the left of the heading


@pytest.mark.parametrize(("name", "zarr_format"), [("a.zarr", 2), ("a.zarr", 3), ("a.nc", 2)])
def test_a_raster_is_saved_in_strips(tmp_path, name, zarr_format):
    product = delays(scene())
    ag.save(product, tmp_path / name, zarr_format=zarr_format)
    opened = ag.open_product(tmp_path / name)
    assert opened["slant_delay"].chunks == ((1, 1), (5, 5, 2), (9,))
    xr.testing.assert_identical(opened.compute(), product.compute())


def test_the_command_writes_minus_the_delay_for_mintpy(tmp_path, cli):
    WEATHER.to_netcdf(tmp_path / "weather.nc")
    geometry = write_mintpy(tmp_path / "geometry.h5", scene(), WAVELENGTH="0.055", REF_Y="2")
    command = ["insar", tmp_path / "weather.nc", "--geometry", geometry, "--acquisition", *TIMES, "--nearest"]
    outcome = cli(*command, "-o", tmp_path / "ERA5.h5")
    assert outcome.status == 0 and "20 min" in outcome.out + outcome.err, outcome.err
    with h5py.File(tmp_path / "ERA5.h5") as file:
        np.testing.assert_allclose(file["timeseries"], -delays(scene())["slant_delay"], atol=1e-5)
        assert list(file["date"]) == [b"20200101", b"20200113"]
        assert file.attrs["WAVELENGTH"] == "0.055" and "REF_Y" not in file.attrs
    assert "one of the inputs" in cli(*command, "-o", geometry, "--overwrite").err


@pytest.mark.parametrize(("name", "value"), [("time_from", "time"), ("humidity_rule", "nam")])
def test_the_command_takes_and_records_how_the_weather_is_read(tmp_path, cli, name, value):
    WEATHER.to_netcdf(tmp_path / "weather.nc")
    geometry = write_mintpy(tmp_path / "geometry.h5", scene())
    command = ["insar", tmp_path / "weather.nc", "--geometry", geometry, "--acquisition", *TIMES, "--nearest"]
    outcome = cli(*command, f"--{name.replace('_', '-')}", value, "-o", tmp_path / "a.nc")
    assert outcome.status == 0, outcome.err
    assert json.loads(ag.open_product(tmp_path / "a.nc").attrs["options"])[name] == value


def test_mintpy_subtracts_the_delays_from_a_time_series(tmp_path):
    if not (python := os.environ.get("ATMOGRID_MINTPY")):
        pytest.skip("ATMOGRID_MINTPY names no Python with MintPy")
    product = delays(scene()).compute()
    files = [tmp_path / f"{name}.h5" for name in ("ERA5", "timeseries", "corrected")]
    ag.save(product, files[0])
    uplift = np.multiply.outer([0, 0.02], np.random.default_rng(1).random((12, 9)))
    # A longer path looks like motion away from the radar, which MintPy counts as negative.
    observed = uplift - (product["slant_delay"] - product["slant_delay"][0]).values
    np.save(f"{files[1]}.npy", (observed - observed[:, 2:3, 3:4]).astype("float32"))
    done = subprocess.run([python, "-c", MINTPY, *files], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with h5py.File(files[2]) as file:
        np.testing.assert_allclose(file["timeseries"], uplift - uplift[:, 2:3, 3:4], atol=1e-6)


def test_a_frozen_store_of_strips_reads_as_written(tmp_path):
    shutil.unpack_archive(
        Path(__file__).parents[1] / "products/frozen/format2_raster.zip", tmp_path / "a.zarr"
    )
    product = ag.open_product(tmp_path / "a.zarr")
    assert product.attrs["atmogrid_format"] == 2 and product["slant_delay"].chunks[1] == (2, 2, 1)
    np.testing.assert_array_equal(product["slant_delay"], 3 + np.arange(30).reshape(2, 5, 3) / 64)
