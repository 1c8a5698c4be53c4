"""A product gives the same delays after any format and any of xarray's usual operations, or an objection."""

import functools
import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import atmogrid as ag
from atmogrid.core.facts import FACTS
from atmogrid.core.metadata import as_product
from atmogrid.physics.gradients import gradient_delay
from atmogrid.physics.mapping import continued_fraction
from tests.delays.simple_products import START, VMF, at, grid, observe, series, sites
from tests.ionex_files import write_ionex

# Nodes of TU Wien's 2.5x2 grid, high enough for a wrong reference of ah to cost 100 mm.
PLACES = sites(A=(46, 10, 2500), B=(48, 12.5, 1800))
SIGHTS = observe(hours=6, site=["A", "B"])
HOURS = (0, 6, 12)
RUEGER, SAASTAMOINEN = 0.77689, 0.77604
IMF = {"zhd": 2.3, "zwd": 0.2, "tilt_north": 2e-4, "tilt_east": -1e-4, "quality": np.int16(0)}
IMF |= {
    "imf_ah": 0.00124,
    "imf_bh": 0.0029,
    "imf_ch": 0.062,
    "imf_aw": 6e-4,
    "imf_bw": 0.0014,
    "imf_cw": 0.043,
}
ONLY_VMF1 = {name: value for name, value in VMF.items() if not name.startswith(("vmf3", "g"))}
RADIO, OPTICAL = {}, {"wavelength": 532}


def varied(product, k1=RUEGER):
    """With values that differ between all epochs and places."""
    random = np.random.default_rng(0)
    noisy = {n: v * random.uniform(0.99, 1.01, v.shape) for n, v in product.items() if n != "quality"}
    return product.assign(noisy).assign_coords(refractivity_k1=k1)


def nodes(kind="vmf", values=VMF, k1=RUEGER):
    product = grid(HOURS, (44, 46, 48, 50), (7.5, 10, 12.5, 15), kind, values)
    return varied(product.assign_coords(height=product["height"] + 2000).assign_attrs(grid="2.5x2"), k1)


def picked(product):
    where = {name: xr.DataArray(PLACES[name].values, dims="site") for name in ("latitude", "longitude")}
    points = product.sel(where).assign_coords(site=["A", "B"])
    return points.assign_coords(height=("site", PLACES["height"].values))


def at_sites(kind="vmf", values=VMF, k1=RUEGER):
    return varied(series(PLACES, HOURS, kind, values), k1)


def layered(k1=RUEGER):
    """Exponential in height, which any choice of its heights interpolates exactly."""
    heights = np.arange(0.0, 4001, 800)
    product = nodes(k1=k1).drop_vars(["height", "ah_at_zero_height"]).expand_dims(height=heights, axis=1)
    scales = {"zhd": 8000, "zwd": 2000}
    falling = {name: product[name] * np.exp(-product["height"] / scale) for name, scale in scales.items()}
    product = product.assign(falling).assign_coords(squared_height=("height", heights**2))
    return as_product(product.assign_attrs(height_source="height axis"), "vmf")


def sky(wavelength=None):
    site = at_sites().drop_vars(FACTS, errors="ignore")
    rays = site[["zhd", "zwd"]].assign_coords(elevation=[3.0, 6, 12, 30], azimuth=np.arange(0.0, 360, 45))
    for name, part in (("slant_hydrostatic", "h"), ("slant_wet", "w")):
        factor = continued_fraction(rays["elevation"], site[f"vmf3_a{part}"], 0.0029, 0.063)
        gradient = gradient_delay(rays["elevation"], rays["azimuth"], site[f"gn_{part}"], site[f"ge_{part}"])
        rays[name] = (site[f"z{part}d"] * factor + gradient).transpose("time", "site", "elevation", "azimuth")
    return as_product(rays.assign(bending=0 * rays["slant_wet"]), "trace", options={"wavelength": wavelength})


def maps(folder, shell=450e3):
    path = write_ionex(folder / "maps.inx", lambda hours, lat, lon: 20 + lat / 10 + hours, start=START)
    found = ag.open_ionex(path).compute()
    return found.assign_coords(map_shell_height=shell).assign_attrs(shell_height=shell)


def vtec_series(shell=450e3):
    return series(PLACES, range(0, 13, 2), "vtec", {"vtec": 20.0, "shell_height": shell})


def delays(product, options=RADIO):
    if "vtec" in product:
        return ag.delay(SIGHTS, PLACES, ionosphere=product, frequency="1.5GHz")["ionosphere_group"].values
    found = ag.delay(SIGHTS, PLACES, troposphere=product, **options)
    return found["troposphere"].values + found.coords.get("optical_wavelength", np.zeros(())).item()


def as_released(product):
    return product.drop_vars(FACTS, errors="ignore")


@pytest.fixture(autouse=True)
def warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ag.AtmogridWarning)
        yield


@pytest.fixture(scope="module")
def kinds(tmp_path_factory):
    """Each kind of product, and another whose facts differ from it."""
    folder = tmp_path_factory.mktemp("maps")
    return {
        "vmf grid": (nodes(), nodes(k1=SAASTAMOINEN)),
        "vmf1 grid": (nodes(values=ONLY_VMF1, k1=SAASTAMOINEN), nodes(values=ONLY_VMF1)),
        "vmf sites": (at_sites(), picked(nodes())),
        "vmf points": (picked(nodes()), at_sites(k1=SAASTAMOINEN)),
        "imf grid": (nodes("imf", IMF), nodes("imf", IMF, SAASTAMOINEN)),
        "imf sites": (at_sites("imf", IMF), at_sites("imf", IMF, SAASTAMOINEN)),
        "vmf heights": (layered(), layered(SAASTAMOINEN)),
        "sky sites": (sky(), sky()),
        "optical sky sites": (sky(532), sky(1064)),
        "vtec sites": (vtec_series(), vtec_series(350e3)),
        "maps": (maps(folder), maps(folder, 350e3)),
    }


def through(suffix, opener=ag.open_product, **options):
    def step(product, other, folder):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*lacks a product's attributes")
            ag.save(product, folder / f"product{suffix}", **options)
        return opener(folder / f"product{suffix}")

    return step


def after_another(product, other, folder):
    """The other product comes first, and so gives the whole its attributes."""
    earlier = other.assign_coords(time=other["time"] - np.timedelta64(2, "D"))
    return xr.concat([earlier, product], "time", data_vars="minimal", coords="different", compat="equals")


def beside_another(product, other, folder):
    if "site" not in product.dims:
        return product
    elsewhere = other.assign_coords(site=[folder.name + name for name in "AB"], latitude=-other["latitude"])
    return xr.concat(
        [elsewhere, product], "site", data_vars="all", coords="different", compat="equals", join="outer"
    )


def along_heights(change):
    return lambda product, *_: change(product) if "height" in product.dims else product


FORMATS = {
    "csv": through(".csv"),
    "netcdf": through(".nc"),
    "zarr": through(".zarr"),
    "xarray's netcdf": through(".nc", xr.load_dataset),
    "xarray's zarr": through(".zarr", xr.open_zarr),
}
OPERATIONS = {
    "sel": lambda product, *_: product.sel(time=slice(at(0), at(12))),
    "isel": lambda product, *_: product.isel(
        {
            d: slice(None, None, -1)
            for d in product.dims
            if d in ("site", "latitude", "height", "elevation", "azimuth")
        }
    ),
    "interp": lambda product, *_: product.interp(time=at(range(0, 13, 2))),
    "concat": lambda product, *_: xr.concat(
        [product.isel(time=slice(1)), product.isel(time=slice(1, None))], "time", data_vars="minimal"
    ),
    "concat in time": after_another,
    "concat of sites": beside_another,
    "slice of heights": along_heights(lambda product: product.sortby("height").sel(height=slice(1000, 3500))),
    "one of the heights": along_heights(lambda product: product.sel(height=2400, method="nearest")),
    "interp in heights": along_heights(lambda product: product.interp(height=[1800, 2500])),
}
STEPS = FORMATS | OPERATIONS
KINDS = ("vmf grid", "vmf1 grid", "vmf sites", "vmf points", "imf grid", "imf sites", "vtec sites", "maps")
KINDS += ("vmf heights", "sky sites", "optical sky sites")


def differences(pair, steps, folders):
    """For each band, how far the steps move the delays."""
    product, other = pair
    changed = functools.reduce(lambda p, step: STEPS[step](p, other, folders.mktemp("step")), steps, product)
    bands = [RADIO] if "vtec" in product or "bending" in product else [RADIO, OPTICAL]
    return np.array([delays(changed, band) - delays(product, band) for band in bands])


def objected(kind, step):
    """The cases in which an objection is the right answer. Maps are no product for `open_product`."""
    if step in ("one of the heights", "interp in heights"):
        return True
    if kind == "optical sky sites":
        return step.startswith("concat ")
    if step == "concat in time":
        return kind in ("vmf sites", "vmf points", "maps")
    return kind == "maps" and step in ("netcdf", "zarr", "isel")


@pytest.mark.parametrize(
    ("kind", "step"),
    [
        (k, s)
        for k, s in itertools.product(KINDS, STEPS)
        if ("sites" not in s or k.endswith(("sites", "points"))) and ("heights" not in s or "heights" in k)
    ],
)
def test_each_step_keeps_the_delays_of_each_kind(kinds, tmp_path_factory, kind, step):
    if objected(kind, step):
        objections = r"each part on its own|not an atmogrid product|does not ascend|all (its )?heights"
        with pytest.raises((ag.InputError, ag.AtmogridWarning), match=objections):
            differences(kinds[kind], [step], tmp_path_factory)
    else:
        assert differences(kinds[kind], [step], tmp_path_factory) == pytest.approx(0, abs=1e-9)


@settings(max_examples=15)
@given(st.sampled_from(KINDS), st.lists(st.sampled_from(list(STEPS)), min_size=2, max_size=3, unique=True))
def test_any_steps_give_the_same_delays_or_an_objection(kinds, tmp_path_factory, kind, steps):
    try:
        found = differences(kinds[kind], steps, tmp_path_factory)
    except (ag.InputError, ag.AtmogridWarning):
        reject()  # An objection is allowed, but only compared delays count as examples.
    assert found == pytest.approx(0, abs=1e-9)


def test_points_interpolated_from_a_grid_take_the_height_correction(tmp_path):
    product = grid(HOURS, (45, 49), (9, 13))
    where = {name: xr.DataArray(PLACES[name].values, dims="site") for name in ("latitude", "longitude")}
    points = product.interp(where).assign_coords(site=["A", "B"], height=("site", PLACES["height"].values))
    ag.save(points, tmp_path / "points.csv")
    points = ag.open_product(tmp_path / "points.csv")
    found = ag.delay(SIGHTS, PLACES, troposphere=points)["mapping_hydrostatic"]
    place = PLACES[["latitude", "longitude", "height"]].to_numpy(float).T
    assert found.values == pytest.approx(ag.vmf3_mapping(5, 0.00123, 0.00055, at(6), *place)[0], abs=1e-12)
    with pytest.raises(ag.InputError, match="ah refers to zero height"):
        ag.export(
            points.assign(pressure=8e4, temperature=280.0, vapour_pressure=5e2), tmp_path, format="vmf3"
        )
    with pytest.warns(ag.AtmogridWarning, match="without their heights"):
        delays(points.drop_vars("height"))


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("kind", ["vmf grid", "vmf sites", "vmf points"])
def test_released_files_have_their_facts_in_attributes(kinds, tmp_path, kind, suffix):
    product = kinds[kind][0].assign_attrs(options='{"geoid": "egm96"}')
    ag.save(as_released(product), tmp_path / f"old{suffix}")
    ag.save(ag.open_product(tmp_path / f"old{suffix}"), tmp_path / "new.csv")
    for band in (RADIO, OPTICAL):
        assert delays(ag.open_product(tmp_path / "new.csv"), band) == pytest.approx(
            delays(product, band), abs=1e-9
        )


def test_a_released_csv_opens_and_says_what_it_has_lost(tmp_path):
    product = at_sites()
    ag.save(as_released(product).isel(time=[0, 1]).drop_attrs(), tmp_path / "old.csv")
    ag.save(product.isel(time=[2]), tmp_path / "new.csv")
    for names in (["old.csv"], ["old.csv", "new.csv"]):
        old = ag.open_product([tmp_path / name for name in names])
        for band, lost in ((RADIO, "to which height its ah"), (OPTICAL, "with which refractivity")):
            with pytest.warns(ag.AtmogridWarning, match=lost):
                assert delays(old, band) == pytest.approx(delays(product, band), abs=1e-9)


def optical_zhd(product):
    """At 532 nm, where Mendes and Pavlis' f_h is 1, over the radio zhd at the same place."""
    ours = [ag.delay(SIGHTS, PLACES, troposphere=product, **band)["zhd"].values for band in (OPTICAL, RADIO)]
    return ours[0] / ours[1]


@pytest.mark.parametrize("k1", [RUEGER, SAASTAMOINEN])
def test_k1_survives_the_vmf1_format_and_does_not_follow_the_columns(tmp_path, k1):
    expected = 0.002416579 / 0.0022768 * SAASTAMOINEN / k1  # IERS Conventions, eqs. 9.3 and 9.11
    product = grid([6], range(-90, 91, 2), np.arange(0, 360, 2.5)).assign_coords(refractivity_k1=k1)
    product = product.assign_coords(height=product["height"] + 2000)
    with pytest.warns(ag.AtmogridWarning, match="not TU Wien's"):
        ag.export(product, tmp_path, format="vmf1")
    for source in (product, product.drop_vars(["vmf3_ah", "vmf3_aw"]), ag.open_product(tmp_path)):
        assert optical_zhd(source) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("header", "k1"),
    [("", SAASTAMOINEN), ("# VMF1 from atmogrid 0.1.0\n", RUEGER), ("# atmogrid, k1 not known\n", np.nan)],
)
def test_k1_of_a_site_file_is_that_of_its_producer(tmp_path, header, k1):
    row = (
        "WETTZELL  59277.00  0.00124000  0.00056000  2.1500  0.0800  270.0   942.00     5.00   7.00  620.0\n"
    )
    (tmp_path / "2021063.vmf1_r").write_text(header + row)
    np.testing.assert_equal(ag.open_product(tmp_path)["refractivity_k1"].item(), k1)


def test_sinex_tro_states_the_refractivity_only_where_it_is_ours(tmp_path):
    for k1 in (RUEGER, SAASTAMOINEN):
        product = at_sites(k1=k1).assign_coords(undulation=("site", [47.0, 46.0]))
        (path,) = ag.export(product, tmp_path / str(k1), format="sinex-tro")
        assert ("REFRACTIVITY COEFFICIENTS" in path.read_text()) == (k1 == RUEGER)


def test_an_optical_result_keeps_its_wavelength_and_does_not_pass_it_on(tmp_path):
    ag.save(ag.delay(SIGHTS, PLACES, troposphere=at_sites(), **OPTICAL), tmp_path / "optical.csv")
    optical = ag.open_product(tmp_path / "optical.csv")
    assert optical["optical_wavelength"] == 532
    with pytest.warns(ag.AtmogridWarning, match="are replaced"):
        assert "optical_wavelength" not in ag.delay(optical, PLACES, troposphere=at_sites())


@pytest.mark.parametrize(
    ("kind", "dropped"),
    [("vmf", ["gn_w", "ge_w"]), ("vmf", ["gn_h", "ge_h"]), ("vmf", ["ge_w"]), ("imf", ["tilt_east"])],
)
def test_the_gradients_that_remain_are_used(kind, dropped):
    product = at_sites(kind, VMF if kind == "vmf" else IMF)
    with pytest.warns(ag.AtmogridWarning, match=f"lacks the gradients {', '.join(dropped)}"):
        found = delays(product.drop_vars(dropped))
    assert found == pytest.approx(delays(product.assign({n: 0 * product[n] for n in dropped})), abs=1e-12)
    assert np.abs(found - delays(product, {"gradients": "none"})).min() > 1e-3


def test_total_gradients_are_used():
    product = series(PLACES, HOURS, values=ONLY_VMF1 | {"gn": 1e-3, "ge": 0.0})
    elevation = np.radians(5)  # IERS Conventions, eq. 9.12
    expected = 1e-3 * np.cos(np.radians(30)) / (np.sin(elevation) * np.tan(elevation) + 0.0032)
    assert delays(product) - delays(product, {"gradients": "none"}) == pytest.approx(expected)


def test_what_else_is_dropped_is_named():
    with pytest.warns(ag.AtmogridWarning, match="lacks vmf3_aw, so vmf1 is used"):
        delays(at_sites().drop_vars("vmf3_aw"))
    with pytest.warns(ag.AtmogridWarning, match="for which shell"):
        delays(vtec_series().drop_vars("shell_height"))


def test_a_store_that_xarray_opens_is_taken_everywhere(tmp_path):
    weather = {"pressure": 8e4, "temperature": 280.0, "vapour_pressure": 500.0}
    hours = np.arange(26) * 0.24  # Site files give the time to 0.01 days.
    product = varied(series(PLACES, hours, values=VMF | weather))
    table = as_product(
        SIGHTS.to_xarray().rename(index="observation").assign(source=("observation", ["X", "Y"])), "delay"
    )
    ionosphere = maps(tmp_path)
    calls = {
        "delay": lambda p, o, v: ag.delay(o, p, troposphere=p, ionosphere=v, frequency=2e9)["troposphere"],
        "one site": lambda p, o, v: ag.delay(o.isel(observation=0), p, troposphere=p.sel(site="A")).zhd,
        "compare": lambda p, o, v: ag.compare(p, product)["count"],
        "compare vtec": lambda p, o, v: ag.compare(v, ionosphere)["rms"],
        "gradient_statistics": lambda p, o, v: ag.gradient_statistics(p, product)["count"],
        "plot": lambda p, o, v: [axes.get_title("left") for axes in ag.plot(p, sites="B").axes],
        "site_vtec": lambda p, o, v: ag.site_vtec(ionosphere, p)["vtec"],
        "export": lambda p, o, v: [
            f.read_text() for f in ag.export(p, tmp_path / "out", format="v3gr", overwrite=True)
        ],
        "sinex": lambda p, o, v: ag.export(p, tmp_path / "tro", format="sinex-tro", overwrite=True)[
            0
        ].read_text()[80:],
        "sites": lambda p, o, v: ag.open_product(tmp_path / "out", sites=p)["height"],
        "save": lambda p, o, v: (
            ag.save(o, tmp_path / "o.csv", overwrite=True) or (tmp_path / "o.csv").read_text()
        ),
    }
    ours, theirs = (product, table, vtec_series()), []
    for name, dataset in zip("pov", ours, strict=True):
        ag.save(dataset, tmp_path / f"{name}.zarr")
        theirs.append(xr.open_zarr(tmp_path / f"{name}.zarr"))
    for name, call in calls.items():
        np.testing.assert_array_equal(call(*theirs), call(*ours), name)
