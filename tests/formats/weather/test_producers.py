"""The habits of other producers and converters, on a field of our own."""

import bz2

import eccodes
import numpy as np
import pytest
import xarray as xr

from atmogrid import AtmogridWarning, InputError, imf, open_weather, trace, vmf
from atmogrid.formats.weather import WeatherOptions, scan_file
from atmogrid.physics.projection import lambert_latlon
from tests.formats.weather.fields import (
    FIELDS,
    SITES,
    assert_same,
    clean,
    converted,
    grib_messages,
    products,
    with_attributes,
    write,
    write_grib,
)


def assert_fields(found, expected):
    for name in FIELDS:
        np.testing.assert_allclose(
            found[name], expected[name], rtol=1e-5, atol=1e-8 if "hum" in name else 0.01
        )


def bare():
    return xr.Dataset({name: converted(field, field, field.units) for name, field in clean().items()})


def regional():
    return clean().sel(latitude=slice(10, 80), longitude=slice(0, 90))


@pytest.fixture(scope="module")
def messages():
    return grib_messages(clean())


def test_bzip2(messages, tmp_path):
    path = tmp_path / "icon.grib2.bz2"
    path.write_bytes(bz2.compress(b"".join(messages)))
    assert_fields(open_weather(tmp_path), clean())
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(InputError, match="truncated"):
        open_weather(path)


def test_byte_ranges_that_include_their_end(messages, tmp_path):
    assert_fields(open_weather(write_grib([message + b"G" for message in messages], tmp_path / "a")), clean())


def test_parameters_of_a_local_table(tmp_path):
    numbers = {129: 6, 130: 11, 133: 51}
    # Octets 4, 5 and 9 of the product section: the table, the centre (De Bilt) and the parameter.
    local = [
        m[:11] + bytes([253, 99]) + m[13:16] + bytes([numbers[m[16]]]) + m[17:]
        for m in grib_messages(clean(), edition=1)
    ]
    path = write_grib(local, tmp_path / "a")
    assert scan_file(path, WeatherOptions()).others == ("6", "11", "51")
    assert_fields(open_weather(path, variables=dict(zip(FIELDS, ("6", "11", "51"), strict=True))), clean())


@pytest.mark.parametrize(
    "names",
    [
        ("Geopotential height", "Temperature", "Specific humidity"),
        ("HGT_GDS0_ISBL", "TMP_GDS0_ISBL", "SPFH_GDS0_ISBL"),
        ("HGT_P0_L100_GLL0", "TMP_P0_L100_GLL0", "SPFH_P0_L100_GLL0"),
        ("HGT_L100", "TMP_L100", "SPF_H_L100"),
    ],
)
def test_names(names):
    assert_fields(open_weather(bare().rename(dict(zip(FIELDS, names, strict=True)))), clean())


def test_levels_that_an_integer_axis_stores_as_zero(tmp_path):
    field = clean().isel(level=[*range(26), 25, 25])
    levels = np.append(field.level[:26] / 100, [0.7, 0.4]).astype(int)
    path = write(field.assign_coords(level=("level", levels, {"units": "hPa"})), tmp_path / "a.nc")
    with pytest.warns(AtmogridWarning, match="levels stored as 0"):
        assert_fields(open_weather(path), clean())


@pytest.mark.parametrize("units", [{}, {"units": "Pa"}])
def test_a_single_layer_beside_the_column_as_cdo_writes_it(units):
    layer = clean().specific_humidity.isel(level=[0]).rename(level="lev_5")
    layer = layer.assign_coords(lev_5=("lev_5", [3000.0], {"bounds": "lev_5_bnds", **units}))
    assert_fields(open_weather(clean().rename(specific_humidity="q_2").assign(q=layer)), clean())


def test_the_list_that_cfgrib_gives():
    def part(kind, values):
        levels = clean().isel(level=[0] * len(values)).rename(level=kind).assign_coords({kind: values})
        return with_attributes(levels, GRIB_typeOfLevel=kind)

    parts = [part("sigma", [0.995]).squeeze("sigma"), part("hybrid", [1, 2]), clean()]
    parts += [part("pressureFromGroundLayer", [3000, 6000]), part("sigmaLayer", [0.4, 0.7])]
    assert_fields(open_weather(parts), clean())


@pytest.mark.parametrize("order", [("y", "x"), ("x", "y")])
def test_herbies_lambert_grid(order):
    crs = {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": (38.5, 38.5),
        "latitude_of_projection_origin": 38.5,
        "longitude_of_central_meridian": 262.5,
        "semi_major_axis": 6371229.0,
    }
    field = regional().drop_vars(["latitude", "longitude"]).rename(latitude="y", longitude="x")
    y, x = (np.arange(field.sizes[axis]) * 3000.0 - 9e5 for axis in "yx")
    angles = lambert_latlon(x[None], y[:, None], crs | {"earth_radius": 6371229.0})
    field = with_attributes(field, grid_mapping="gribfile_projection")
    field = field.assign_coords(
        latitude=(("y", "x"), angles[0]),
        longitude=(("y", "x"), angles[1] % 360),
        gribfile_projection=((), None, crs),
    )
    weather = open_weather(field.transpose(..., *order))
    assert_fields(weather, regional())
    np.testing.assert_allclose([weather.latitude, weather.longitude % 360], [angles[0], angles[1] % 360])


@pytest.mark.parametrize("form", ["GRIB", "NetCDF"])
def test_a_masked_rim_is_cut_off(form, tmp_path):
    inside = regional().isel(latitude=slice(1, -2), longitude=slice(1, None))
    masked = inside.reindex_like(regional()).isel(latitude=slice(None, None, -1))
    path = (
        write_grib(grib_messages(masked), tmp_path / "a") if form == "GRIB" else write(masked, tmp_path / "a")
    )
    site = SITES.iloc[:1].assign(latitude=21.0, longitude=11.0)
    assert_same(products(open_weather(path), site), products(inside, site), 3)


@pytest.mark.parametrize("order", [1, -1])
def test_high_ground_at_the_edge_is_no_rim_when_the_levels_come_in_parts(order, tmp_path):
    field = regional().sortby("level", ascending=False)
    lowest = field.isel(level=[0]).where(field.longitude < field.longitude[-2])
    parts = [write(lowest, tmp_path / "a"), write(field.isel(level=slice(1, None)), tmp_path / "b")]
    for inputs in (parts, [xr.load_dataset(path) for path in parts]):
        np.testing.assert_array_equal(open_weather(inputs[::order]).longitude, field.longitude)


@pytest.mark.parametrize(
    ("product", "longitude", "cause"),
    [
        (vmf, 10, "columns there"),
        (imf, 10, "columns there"),
        (trace, 10, "columns there"),
        (vmf, 20, "slant ray"),
    ],
)
def test_nan_inside_the_grid_is_explained(product, longitude, cause):
    field = clean()
    field.temperature.loc[{"level": 50_000, "latitude": 50, "longitude": longitude}] = np.nan
    sites = SITES.iloc[[1, 4]].assign(longitude=[9.9, 88])
    with pytest.warns(AtmogridWarning, match=rf"\(at 49.1° N, 9.9° E\) are NaN.*{cause}"):
        product(field, sites=sites).compute(scheduler="synchronous")


def test_the_real_cases(shared):
    folder = shared / "cases" / "weather"
    times = {
        "rda_forecast.nc": ["2010-10-17T01", "2010-10-17T02", "2010-10-17T03"],
        "ncl_forecast.nc": ["2010-10-17T06"],
        "lead_time_axis.nc": ["2022-01-01T06", "2022-01-01T12"],
        "converted_by_cdo.nc": ["2020-03-14T00"],
    }
    for name, expected in times.items():
        np.testing.assert_array_equal(
            open_weather(folder / name).compute().time, np.array(expected, "M8[ns]")
        )


@pytest.mark.parametrize(
    ("sample", "operator"),
    [
        ("reduced_gg_pl_32_grib2", "setgridtype,regular"),
        ("sh_pl_grib2", "sp2gp"),
        ("rotated_ll_pl_grib2", "remapbil"),
    ],
)
def test_each_grid_is_told_the_operator_that_cdo_has_for_it(sample, operator, tmp_path):
    """CDO 2.1.1 refuses remapbil on reduced and spectral grids."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    path = write_grib([eccodes.codes_get_message(handle)], tmp_path / "a")
    eccodes.codes_release(handle)
    with pytest.raises(InputError, match=f"cdo {operator}"):
        open_weather(path)
