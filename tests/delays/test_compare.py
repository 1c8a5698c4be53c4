import json

import numpy as np
import pytest

from atmogrid.core.errors import AtmogridWarning, InputError
from atmogrid.delays import compare as module
from atmogrid.delays.compare import compare
from atmogrid.formats.ionex import open_ionex
from atmogrid.formats.products.files import open_product
from atmogrid.ionosphere.vtec import site_vtec
from atmogrid.models import closed_form as models
from tests.delays.simple_products import START, VMF, grid, series, sites
from tests.ionex_files import write_ionex

TWO = sites(A=(45, 15, 0), B=(-20, 100, 0))


def bias(a, b):
    return compare(a, b)["bias"].to_series().to_dict()


@pytest.mark.parametrize("block_points", [1, 1000])
def test_statistics_skip_gaps(monkeypatch, block_points):
    monkeypatch.setattr(module, "_BLOCK_POINTS", block_points)
    a = series(TWO)
    a["zwd"] += [[0.001, -0.004], [np.nan, 0.006]]
    row = compare(a, series(TWO)).sel(quantity="zwd")
    assert [row[name].item() for name in ("bias", "rms", "maximum", "count")] == pytest.approx(
        [0.001, np.sqrt(53e-6 / 3), 0.006, 3]
    )


@pytest.mark.filterwarnings("ignore:.*outside")
def test_only_places_and_epochs_with_data_are_counted():
    def counted(a, b):
        options = json.loads(compare(a, b).attrs["options"])
        return options["epochs"], options["places"]

    whole = series(TWO)
    assert counted(whole, whole) == (2, 2)
    assert counted(whole, grid(latitude=[30, 60], longitude=[0, 30])) == (2, 1)
    gaps = whole.drop_vars("quality").where((whole.site == "B") & (whole.time == START))
    assert counted(gaps.assign(quality=whole.quality), whole) == (1, 1)


def test_only_what_a_zenith_estimate_leaves_is_a_height_error():
    b = series(sites(), hours=[0])
    m_h, m_w = models.vmf3_mapping(5, 0.00123, 0.00055, START, 45, 15)
    wetter = bias(b.assign(zwd=b["zwd"] + 0.01), b)
    assert (wetter["total_5deg"], wetter["height_error"]) == pytest.approx((0.01 * m_w, 0), abs=1e-12)
    heavier = bias(b.assign(zhd=b["zhd"] + 0.01), b)
    assert heavier["height_error"] == pytest.approx(0.22 * 0.01 * (m_h - m_w))
    steeper = bias(b.assign(vmf3_ah=b["vmf3_ah"] - 1e-5), b)
    assert (
        steeper["height_error"] == pytest.approx(0.22 * steeper["total_5deg"]) and steeper["total_5deg"] > 0
    )


def test_a_grid_is_read_at_the_sites_with_its_height_correction():
    high = sites(A=(45, 15, 1000))
    found = bias(grid(hours=[0]), series(high, hours=[0]))
    assert found["zwd"] == pytest.approx(0.2 * np.exp(-0.5) - 0.2)
    on_grid, at_site = (
        models.vmf3_mapping(5, 0.00123, 0, START, 45, 15, height)[0] for height in (1000, None)
    )
    assert found["hydrostatic_5deg"] == pytest.approx(on_grid * (2.3 + found["zhd"]) - at_site * 2.3)


def test_the_finer_and_denser_product_is_interpolated():
    fine = grid(hours=np.arange(13) - 0.5, latitude=range(-80, 81, 10), longitude=range(0, 360, 10))
    coarse = grid(hours=(0, 6, 12))
    for product in (fine, coarse):
        product["zwd"] += 1e-3 * product["latitude"] + 1e-3 * (product["time"] - START) / np.timedelta64(
            1, "h"
        )
    for table in (compare(fine, coarse), compare(coarse, fine)):
        assert table["maximum"].max() < 1e-12
        assert (table["count"] == 2 * 72).all()


def test_estimates_meet_the_totals_of_a_weather_product():
    estimates = series(TWO, hours=[1, 2, 3], kind="troposphere", values={"ztd": 2.51, "gn": 0.0, "ge": 0.0})
    assert bias(estimates, grid()) == pytest.approx({"ztd": 0.01, "gn": 2e-4, "ge": -4e-4})
    gradients = series(TWO, kind="gradients", values={"gn": 1e-3, "ge": 0.0})
    assert bias(gradients, estimates) == pytest.approx({"gn": 1e-3, "ge": 0})


def test_a_total_delay_is_moved_between_antennas():
    low, high = (series(sites(A=(45, 15, h)), kind="troposphere", values={"ztd": 2.5}) for h in (0, 10))
    assert bias(low, high)["ztd"] == pytest.approx(-(2.3 * 1.18e-3 + 0.2 * 5e-3), rel=0.02)


def test_a_namesake_elsewhere_is_left_out():
    with pytest.warns(AtmogridWarning, match="site B is at different places"):
        table = compare(series(TWO), series(sites(B=(20, 100, 0), C=(0, 0, 0), A=(45, 15, 0))))
    assert json.loads(table.attrs["options"]) == {"epochs": 2, "places": 1, "mappings": ["vmf3", "vmf3"]}


def test_grids_of_one_layout_need_no_orography():
    assert bias(grid(values=VMF | {"zhd": 2.31}).drop_vars("height"), grid().drop_vars("height"))[
        "ztd"
    ] == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("b.zarr", "two Datasets"),
        (series(TWO, kind="trace"), "cannot be compared"),
        (series(TWO, kind="vtec", values={"vtec": 1.0}), "different things"),
        (series(TWO, hours=[7, 8]), "no time in common"),
        (series(sites(C=(0, 0, 0))), "no site in common"),
        (grid(latitude=(60, 70)), "no value at the same place"),
        (grid().drop_vars("height"), "orography="),
        (series(TWO, kind="gradients", values={"gn_sigma": 1.0}), "no quantity in common"),
    ],
)
def test_what_has_nothing_in_common_is_refused(other, message):
    with pytest.raises(InputError, match=message):
        compare(series(TWO), other)


def test_a_vtec_series_against_its_maps(data):
    maps = open_ionex(data / "ionex/igrg3380.10i")
    raised = site_vtec(maps, TWO)
    raised["vtec"] = raised["vtec"] + 2
    for other in (maps, site_vtec(maps, TWO)):
        row = compare(raised, other).sel(quantity="vtec")
        assert (row["bias"], row["maximum"], row["count"], row["unit"]) == (pytest.approx(2),) * 2 + (
            26,
            "TECU",
        )


def test_the_meridian_that_maps_repeat_counts_once(tmp_path):
    plain = open_ionex(write_ionex(tmp_path / "a.inx")).compute()
    raised = plain.assign(vtec=plain.vtec + 1.0 * (abs(plain.longitude) == 180))
    meridians = 360 / float(plain.longitude[1] - plain.longitude[0])
    assert bias(raised, plain)["vtec"] == pytest.approx(1 / meridians)


def test_the_official_vmf3_grid_matches_the_gnss_zenith_delays_of_code(data):
    folder = data / "products"
    vmf3 = open_product(
        folder / "vmf3_grid_1x1/VMF3_20231210.H12", orography=folder / "orography/orography_ell_1x1"
    )
    gnss = open_product(folder / "sinex/COD0OPSFIN_20233440000_01D_01H_TRO.TRO")
    row = compare(vmf3, gnss).sel(quantity="ztd")
    assert row["count"] == 322
    assert row["rms"] < 0.0125


def test_an_epoch_in_gps_time_meets_the_same_hour_in_utc():
    gps, utc = series(TWO, hours=[11, 12 - 18 / 3600]), series(TWO, hours=[12], values=VMF | {"zwd": 0.19})
    for a, b, expected in ((gps, utc, 0.01), (utc, gps, -0.01)):
        with pytest.warns(AtmogridWarning, match="18 s apart"):
            assert bias(a, b)["zwd"] == pytest.approx(expected)
    with pytest.raises(InputError, match="no time in common"):
        compare(series(TWO, hours=[11.9]), utc)
