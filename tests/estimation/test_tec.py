import numpy as np
import pandas as pd
import pytest

from atmogrid.core.errors import AtmogridWarning, InputError
from atmogrid.core.variables import Quality
from atmogrid.delays.delay import delay
from atmogrid.estimation.tec.arcs import level
from atmogrid.estimation.tec.vertical_tec import estimate_tec
from atmogrid.formats.gnss.biases import read_biases
from atmogrid.formats.ionex import open_ionex
from atmogrid.ionosphere.vtec import vtec
from atmogrid.models.slips import find_slips
from atmogrid.physics.constants import SPEED_OF_LIGHT
from atmogrid.physics.ionosphere import (
    line_of_sight,
    pierce_point,
    single_layer_mapping,
    subsolar_point,
    unit_vector,
)
from tests.formats.gnss.test_biases import bias_sinex

START = np.datetime64("2023-03-27", "ns")
L1, L2 = 1575.42e6, 1227.60e6
METRES_PER_TECU = 40.308e16 * (L2**-2 - L1**-2)
SATELLITE_BIASES = np.linspace(-8e-9, 8e-9, 24)


def rms(values):
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def sunlit(time, latitude, longitude):
    """A function of Ros' χ alone."""
    return 7 + 4 * sum(
        a * b
        for a, b in zip(unit_vector(*subsolar_point(time)), unit_vector(latitude, longitude), strict=True)
    )


def observe(
    truth=sunlit, *, site="HOME", latitude=45.0, longitude=10.0, hours=12, receiver_bias=5e-9, shell=450e3
):
    """24 satellites in GPS's six planes, with code noise, ambiguities and a slip every 100 minutes."""
    chance = np.random.default_rng(len(site))
    seconds, number = (
        grid.ravel() for grid in np.meshgrid(np.arange(0, hours * 3600 + 1, 60), np.arange(24))
    )
    along = 2 * np.pi * (seconds / 43082 + number // 6 / 4 + number % 6 / 24)
    north = np.degrees(np.arcsin(np.sin(along) * np.sin(np.radians(55))))
    east = (
        np.degrees(np.arctan2(np.sin(along) * np.cos(np.radians(55)), np.cos(along)))
        + 60 * number
        - seconds / 239.3
    )
    ray = 26560 * np.array(unit_vector(north, east)).T - 6371 * np.array(unit_vector(latitude, longitude))
    n, e, u = (ray @ line_of_sight(latitude, longitude, *way) for way in ((0, 0), (90, 0), (0, 90)))
    azimuth, elevation = np.degrees([np.arctan2(e, n), np.arctan2(u, np.hypot(n, e))])
    time = START + seconds.astype("m8[s]")
    slant = (
        METRES_PER_TECU
        * single_layer_mapping(elevation, shell)
        * truth(time, *pierce_point(latitude, longitude, azimuth, elevation, shell))
    )
    cycles = chance.integers(-3, 4, (24, 20))[number, (seconds + 250 * number) // 6000]
    columns = {
        "code_1": SPEED_OF_LIGHT * (SATELLITE_BIASES[number] + receiver_bias),
        "code_2": slant + chance.normal(0, 0.15, len(time)) / np.sin(np.radians(elevation)),
        "phase_1": slant + cycles * SPEED_OF_LIGHT / L1 + number + chance.normal(0, 0.002, len(time)),
        "phase_2": 0.0,
    }
    table = pd.DataFrame(columns).assign(
        time=time, site=site, latitude=latitude, longitude=longitude, height=0.0
    )
    table = table.assign(azimuth=azimuth, elevation=elevation, frequency_1=L1, frequency_2=L2)
    return table.assign(satellite=[f"G{n + 1:02d}" for n in number])[elevation > 5]


def error_of(product, truth=sunlit):
    return product.vtec - truth(
        product.time.values[:, None], product.latitude.values, product.longitude.values
    )


def test_planted_tec_gradients_and_biases_come_back_at_two_sites():
    away = observe(site="FARAWAY", latitude=-35.0, longitude=179.0, receiver_bias=-11e-9)
    product = estimate_tec(pd.concat([observe(), away]))
    assert product.attrs["product"] == "vtec" and not product.quality.any()
    assert rms(error_of(product)) < 0.05 and (abs(error_of(product)) < 3 * product.vtec_sigma).all()

    planted = np.append([-11e-9, 5e-9], SATELLITE_BIASES)
    assert product.device.values[:3].tolist() == ["G FARAWAY", "G HOME", "G01"]
    assert (abs(product.code_bias - planted) < 3 * product.code_bias_sigma).all()
    assert product.code_bias_sigma[2:].max() < 0.4e-9 and product.vtec_sigma.max() < 2
    assert product.code_bias_sigma[:2].max() < 0.7e-9  # the receivers': those 2 TECU, at 2.85 TECU a ns

    time, latitude, longitude = (
        product.time.values[:, None],
        product.latitude.values,
        product.longitude.values,
    )
    cosine = (sunlit(time, latitude, longitude) - 7) / 4
    expected = {
        "chi": -4 * np.radians(np.sqrt(1 - cosine**2)),
        "psi": 0,
        "north": sunlit(time, latitude + 0.5, longitude) - sunlit(time, latitude - 0.5, longitude),
    }
    for name, gradient in expected.items():
        assert rms(product[f"vtec_gradient_{name}"] - gradient) < 0.01
    assert rms(expected["chi"]) > 0.04


def test_psi_turns_counterclockwise_about_the_sun():
    # At noon the Sun stands in the south. Seen from there, counterclockwise is west.
    def rising_eastward(time, latitude, longitude):
        return 7 + longitude / 10

    noon = estimate_tec(observe(rising_eastward, longitude=0.0, hours=13)).sel(
        time=START + np.timedelta64(725, "m")
    )
    assert noon.vtec_gradient_east > 0.1
    assert noon.vtec_gradient_psi.item() == pytest.approx(-noon.vtec_gradient_east.item(), rel=0.01)


def under_map(path):
    maps = open_ionex(path).load()
    return lambda time, *point: vtec(maps, time + (maps.time.values[0] - START), *point)


@pytest.mark.filterwarnings("ignore:the receiver's bias")
@pytest.mark.parametrize(
    ("name", "latitude", "longitude", "documented"),
    [
        ("COD0OPSFIN_20230860000_01D_01H_GIM.INX.gz", 51.0, 0.0, (0.6, 3.6)),
        ("COD0OPSFIN_20230860000_01D_01H_GIM.INX.gz", 70.0, 20.0, None),
        (
            "COD0OPSFIN_20230860000_01D_01H_GIM.INX.gz",
            0.0,
            -50.0,
            (1.9, 32),
        ),  # the equatorial anomaly's trough
        ("COD0OPSFIN_20230860000_01D_01H_GIM.INX.gz", 18.0, 120.0, (15, 32)),  # and its crest
        ("IGS0OPSFIN_20243490000_01D_02H_GIM.INX.gz", -18.0, -50.0, None),  # this map set no noise level
        ("IGS0OPSFIN_20243490000_01D_02H_GIM.INX.gz", 65.0, -150.0, None),
    ],
)
def test_formal_errors_hold_at_every_epoch_of_an_active_ionosphere(
    data, name, latitude, longitude, documented
):
    truth = under_map(data / "ionex" / name)
    product = estimate_tec(observe(truth, latitude=latitude, longitude=longitude, hours=24))
    assert (abs(error_of(product, truth)) < 3 * product.vtec_sigma).all()
    receiver = product.sel(device="G HOME")
    assert abs(receiver.code_bias - 5e-9) < 3 * receiver.code_bias_sigma
    if documented:  # in docs/validation.md
        assert (rms(error_of(product, truth)), rms(product.vtec_sigma)) == pytest.approx(documented, rel=0.1)


@pytest.mark.filterwarnings("ignore:the receiver's bias", "ignore:the observations of HOME")
def test_formal_errors_hold_for_six_hours_under_a_shell_of_another_height(data):
    places = [(-60, 140), (-33, 20), (-12, -77), (5, 100), (22, -158), (40, -105)]
    ratios = []
    for name, shell in (("igrg3380.10i", 350e3), ("casg0010.99i.Z", 550e3), ("esag0080.20i.Z", 550e3)):
        truth = under_map(data / "ionex" / name)
        for latitude, longitude in places:
            table = observe(truth, latitude=latitude, longitude=longitude, hours=6, shell=shell)
            product = estimate_tec(table, interval=900)
            ratios += [(error_of(product, truth) / product.vtec_sigma).values.ravel()]
    ratios = np.concatenate(ratios)
    assert 0.4 < rms(ratios) < 0.5 and abs(ratios).max() < 2.6


def crest(time, latitude, longitude):
    """A lasting ridge along 17° N, which is a crest's magnetic latitude at 120° E."""
    return 30 + 20 * np.exp(-(((latitude - 17) / 8) ** 2) / 2)


def test_under_a_crest_the_error_is_owned_up_to_and_known_biases_remove_it(tmp_path):
    table = observe(crest, latitude=17.0, longitude=120.0, hours=6)
    with pytest.warns(AtmogridWarning, match="HOME.*`biases=`"):
        product = estimate_tec(table)
    error = error_of(product, crest)
    assert error.mean() < -3 and (abs(error) < 3 * product.vtec_sigma).all()

    rows = [(f"G{n + 1:02}", "", "C1W", "C2W", bias * 1e9) for n, bias in enumerate(SATELLITE_BIASES)]
    known = read_biases(bias_sinex(tmp_path, [*rows, ("G", "HOME00XYZ", "C1W", "C2W", 5.0)]))
    product = estimate_tec(table, biases=known)
    assert rms(error_of(product, crest)) < 1.5 and not product.quality.any()
    assert product.code_bias.sel(device="G HOME") == pytest.approx(5e-9, abs=1e-12)
    assert "G HOME" in product.attrs["options"] and "test.bia" in product.attrs["inputs"]


def test_known_biases_are_matched_by_pair_and_period(tmp_path):
    table = observe(hours=3).assign(signals="C1C-C2W")
    names = [f"G{n + 1:02}" for n in range(24)]
    # C1C-C2W = (C1W-C2W) - (C1W-C1C), in a datum that is 2 ns from ours.
    planted = dict(zip(names, SATELLITE_BIASES * 1e9 + 2, strict=True))
    p1_p2 = [(name, "", "C1W", "C2W", bias + n % 3) for n, (name, bias) in enumerate(planted.items())]
    p1_c1 = [(name, "", "C1W", "C1C", n % 3) for n, name in enumerate(names)]
    single = [
        (name, "", *code)
        for name, bias in planted.items()
        for code in (("C1C", "", bias + 7), ("C2W", "", 7))
    ]
    other_pair = [("G", "HOME", "C1W", "C2W", 40.0)]
    for rows in (p1_p2 + p1_c1, single):
        with pytest.warns(AtmogridWarning, match="no bias for G HOME C1C-C2W; these biases are estimated"):
            product = estimate_tec(table, biases=read_biases(bias_sinex(tmp_path, rows + other_pair)))
        assert product.code_bias.sel(device="G HOME C1C-C2W") == pytest.approx(3e-9, abs=0.3e-9)
        assert rms(error_of(product)) < 0.5
    with pytest.raises(InputError, match=r"no satellite's bias for the observed signals \(G C1C-C2W\)"):
        estimate_tec(table, biases=read_biases(bias_sinex(tmp_path, p1_p2)))
    with pytest.raises(InputError, match="biases of that period"):
        estimate_tec(table, biases=read_biases(bias_sinex(tmp_path, single, day=85)))
    with pytest.raises(InputError, match="read_biases"):
        estimate_tec(table, biases=table.to_xarray())


@pytest.mark.parametrize("system", "GER")
def test_observations_that_name_no_signals_are_each_systems_p1_and_p2(system):
    table = observe(hours=3).drop(columns="signals", errors="ignore")
    table["satellite"] = system + table["satellite"].str[1:]
    names = {str(name) for name in estimate_tec(table)["device"].values}
    assert set(table["satellite"]) & names and not any("-" in name for name in names)


def test_delay_passes_on_the_flags_and_errors():
    with pytest.warns(AtmogridWarning, match="`biases=`"):
        product = estimate_tec(observe(crest, latitude=17.0, longitude=120.0, hours=3))
    product["quality"][:] = np.where(np.arange(product.sizes["time"]) < 18, Quality.POOR_GEOMETRY, 0)[:, None]
    place = {"latitude": 17.0, "longitude": 120.0, "height": 0.0, "azimuth": 0.0, "elevation": 30.0}
    sights = pd.DataFrame({"time": product.time.values[[6, 30]], **place})
    with pytest.warns(AtmogridWarning, match="flagged as poorly determined"):
        found = delay(sights, ionosphere=product, frequency="X")
    assert found.quality.values.tolist() == [Quality.POOR_GEOMETRY, 0]
    expected = product.vtec_sigma.values[[6, 30], 0] * single_layer_mapping(30.0)
    assert found.stec_sigma.values == pytest.approx(expected, rel=1e-3) and expected.min() > 10


def test_a_step_of_the_receiver_bias_is_flagged_and_its_site_named():
    table = observe(site="RESET")
    table.loc[table.time > START + np.timedelta64(6, "h"), "code_2"] += 3.0
    with pytest.warns(AtmogridWarning, match="bias at RESET seems to change"):
        product = estimate_tec(pd.concat([table, observe(latitude=-35.0)]))
    assert product.quality.sel(site="RESET").all()


def test_gaps_and_few_satellites_are_flagged():
    table = observe()
    hour = (table.time - START) / np.timedelta64(1, "h")
    few = table.satellite.isin(table[hour == 8.5].nlargest(2, "elevation").satellite)
    product = estimate_tec(table[~hour.between(3, 5) & (few | ~hour.between(8, 9))]).isel(site=0)
    gap, thin, whole = (product.sel(time=START + np.timedelta64(minute, "m")) for minute in (240, 510, 660))
    assert np.isnan(gap.vtec) and np.isnan(gap.vtec_sigma) and gap.quality == Quality.MISSING
    assert thin.quality == Quality.POOR_GEOMETRY and thin.observation_count == 2 and whole.quality == 0


@pytest.mark.parametrize("change", [{"elevation": 40.0}, {"elevation": 90.0, "azimuth": 0.0}])
def test_geometry_that_cannot_tell_tec_from_bias(change):
    with pytest.warns(AtmogridWarning, match="HOME do not separate"):
        product = estimate_tec(observe(lambda *_: 7.0, hours=3).assign(**change))
    assert product.quality.all()


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda table: table[table.time < START + np.timedelta64(5, "m")], {}, "no satellite is tracked"),
        (lambda table: table.drop(columns="code_2"), {}, "lack code_2"),
        (lambda table: table.assign(code_2=np.nan), {}, "no satellite is tracked"),
        (lambda table: table, {"shell_height": 450, "interval": 0}, "interval.*; the shell height"),
    ],
)
def test_unusable_input(change, options, cause):
    with pytest.raises(InputError, match=cause):
        estimate_tec(change(observe(hours=1)), **options)


@pytest.mark.parametrize("cycles", [(1, 0), (0, 1), (1, 1), (-500, 3)])
def test_slips_and_gaps_start_arcs(cycles):
    seconds = 30.0 * np.r_[0:200, 230:300]
    stec = 40 + 30 * np.sin(seconds / 3000) + np.random.default_rng(0).normal(0, 0.02, len(seconds))
    stec[77:] += SPEED_OF_LIGHT * (cycles[0] / L1 - cycles[1] / L2) / METRES_PER_TECU
    assert np.flatnonzero(find_slips(seconds, stec)).tolist() == [0, 77, 200]


def test_levelling_ignores_a_wild_code():
    values = 12 + np.random.default_rng(0).normal(0, 1, 240)
    values[100] = 3e6
    offset, sigma = level(30.0 * np.arange(240), values, np.full(240, 45))
    assert abs(offset - 12) < sigma < 0.3
