"""RINEX files of our own making that end early, and navigation files of other constellations."""

import warnings

import numpy as np
import pytest

from atmogrid.core.errors import AtmogridWarning, InputError
from atmogrid.core.orbits import positions
from atmogrid.formats.detect import Kind, kind_of
from atmogrid.formats.gnss.orbits import read_orbits
from atmogrid.formats.gnss.rinex import read_observables, read_rinex, read_station
from tests.gnss_files import header

sidereon = pytest.importorskip("sidereon")


def observations(version):
    """Three epochs, of 9, 10 and 9 satellites. In RINEX 2 each has a second line, which is blank."""
    types = {
        2: ("     6    C1    L1    P2    L2    S1    S2", "# / TYPES OF OBSERV"),
        3: ("G    4 C1C L1C C2W L2W", "SYS / # / OBS TYPES"),
    }
    text = header(
        (f"{2.11 if version == 2 else 3.04:9.2f}{'':11}OBSERVATION DATA    G", "RINEX VERSION / TYPE"),
        ("TEST", "MARKER NAME"),
        (f"{6378137:14.4f}{0:14.4f}{0:14.4f}", "APPROX POSITION XYZ"),
        (f"{1.5:14.4f}{0.2:14.4f}{0.3:14.4f}", "ANTENNA: DELTA H/E/N"),
        types[version],
    )
    for minute, count in enumerate((9, 10, 9)):
        names = [f"G{number + 1:02}" for number in range(count)]
        values = "".join(f"{value + 1111.111 * minute:14.3f}  " for value in (2e7, 1e8, 2e7, 8e7)).rstrip()
        if version == 2:
            text += (
                f" 21  1  1  0{minute:3}  0.0000000  0{count:3}{''.join(names)}\n" + f"{values}\n\n" * count
            )
        else:
            text += f"> 2021 01 01 00 {minute:02}  0.0000000  0{count:3}\n"
            text += "".join(f"{name}{values}\n" for name in names)
    return text


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("compact", [False, True])
def test_an_incomplete_last_epoch_is_left_out(tmp_path, version, compact):
    path, text = tmp_path / "test.o", observations(version)
    path.write_text(text := sidereon.encode_crinex(text) if compact else text)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        whole = read_rinex(path)
    assert (len(whole), kind_of(path), read_station(path).eccentricity) == (28, Kind.RINEX, (0.3, 0.2, 1.5))
    lines = text.splitlines(keepends=True)
    for cut in ("".join(lines[:-1]), "".join(lines[:-9]), text[:-6]):
        path.write_text(cut)
        with pytest.warns(AtmogridWarning, match="last epoch is left out"):
            assert read_rinex(path).equals(whole[:19])


def test_an_epoch_that_is_incomplete_within_the_file_is_damage(tmp_path):
    lines = observations(2).splitlines(keepends=True)
    (tmp_path / "test.o").write_text("".join(lines[:10] + lines[12:]))
    with pytest.raises(InputError, match="damaged"):
        read_rinex(tmp_path / "test.o")


def test_the_real_file_with_an_incomplete_epoch(shared):
    with pytest.warns(AtmogridWarning, match="last epoch is left out"):
        assert read_rinex(shared / "cases/gnss/rovn0010.21o").gps_time.nunique() == 5


@pytest.mark.parametrize(
    ("first_line", "reason"),
    [
        ("     2.11           G: GLONASS NAV DATA", "no healthy GLONASS orbits"),
        ("     2.11           H: GEO NAV MSG DATA", "SBAS orbits"),
        ("     3.04           N: GNSS NAV DATA    C: BEIDOU", "no healthy orbits of GPS, .* or QZSS"),
    ],
)
def test_other_constellations_are_passed_over_with_the_reason(tmp_path, first_line, reason):
    (tmp_path / "other.n").write_text(header((first_line, "RINEX VERSION / TYPE")))
    with pytest.warns(AtmogridWarning, match=f"other.n: holds {reason}, and is skipped"):
        assert read_orbits([tmp_path / "other.n"]).sizes["node"] == 0


@pytest.mark.parametrize("slots", [[], [("  1 R07 -4", "GLONASS SLOT / FRQ #")]])
def test_every_system_comes_in_metres_on_its_own_frequencies(tmp_path, slots):
    # MHz, from table 4 and those after it in RINEX 3.04. R07 is on channel -4.
    sent = {
        "G01": {"1C": 1575.42, "2W": 1227.6, "5Q": 1176.45},
        "G02": {"1C": 1575.42, "2W": 0, "5Q": 1176.45},
        "R07": {"1C": 1602 - 4 * 9 / 16, "2P": 1246 - 4 * 7 / 16},
        "C06": {"2I": 1561.098, "6I": 1268.52, "7I": 1207.14},
        "C07": {"2I": 1561.098, "6I": 0, "7I": 1207.14},
        "J01": {"1C": 1575.42, "2L": 1227.6},
    }
    types = {
        name[0]: f"{name[0]}{2 * len(bands):5}" + "".join(f" C{band} L{band}" for band in bands)
        for name, bands in sent.items()
    }
    text = header(
        (f"{3.04:9.2f}{'':11}OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        *((line, "SYS / # / OBS TYPES") for line in types.values()),
        *slots,
    )
    for minute in range(3):
        text += f"> 2021 01 01 00 {minute:02}  0.0000000  0{len(sent):3}\n"
        metres = 2e7 + 3e4 * minute
        for name, bands in sent.items():
            fields = (f"{metres * (f > 0):14.3f}  {metres * f / 299.792458:14.3f}  " for f in bands.values())
            text += name + "".join(fields) + "\n"
    (path := tmp_path / "test.rnx").write_text(text)
    table = read_observables(path)[1]
    assert (
        len(table) == 18 and abs(table[["phase_1", "phase_2"]].sub(table.code_1, axis=0)).max().max() < 1e-3
    )
    first = table.groupby("satellite").first()
    assert first.signals.tolist() == ["C2I-C6I", "C2I-C7I", "C1C-C2W", "C1C-C5Q", "C1C-C2L", "C1C-C2P"]
    assert first.frequency_2["R07"] == pytest.approx(1244.25e6, abs=1)
    assert set(read_observables(path, ["GPS", "GALILEO"])[1].satellite) == {"G01"}


def test_broadcast_orbits_of_glonass_beidou_and_qzss(data):
    folder = data / "gnss/ESBC_2020177"
    broadcast, precise = read_orbits(folder / "*_MN.rnx.gz"), read_orbits(folder / "*1770000*.SP3.gz")
    time = np.datetime64("2020-06-25", "ns") + np.arange(0, 1440, 7).astype("m8[m]")

    def track(orbits, name):
        return positions(orbits, np.full(len(time), name), time)

    # 7 km are 0.02°.
    assert np.nanmax(np.linalg.norm(track(broadcast, "R01") - track(precise, "R01"), axis=1)) < 7e3
    # C05 is geostationary at 58.75° E, and QZSS flies in geosynchronous orbits.
    x, y, _ = track(broadcast, "C05").T
    assert np.nanmedian(np.degrees(np.arctan2(y, x))) == pytest.approx(58.75, abs=0.2)
    assert np.nanmedian(np.linalg.norm(track(broadcast, "J01"), axis=1)) == pytest.approx(42164e3, rel=0.08)


@pytest.mark.parametrize(
    ("flag", "lines"),
    [
        (2, []),
        (3, [("OTHER", "MARKER NAME")]),
        (4, [(f"{0.1:14.4f}{0:14.4f}{0:14.4f}", "ANTENNA: DELTA H/E/N")]),
    ],
    ids=["in motion", "another marker", "another height"],
)
def test_a_station_that_changes_partway_is_warned_of(tmp_path, flag, lines):
    event = f"> 2021 01 01 00 01 30.0000000  {flag}{len(lines):3}\n"
    event += "".join(f"{text:60}{label}\n" for text, label in lines)
    last, path = "> 2021 01 01 00 02", tmp_path / "test.o"
    path.write_text(observations(3).replace(last, event + last))
    with pytest.warns(AtmogridWarning, match="partway through"):
        assert len(read_rinex(str(path))) == 28
