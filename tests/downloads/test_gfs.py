"""Real GFS files, behind an index in the layout of wgrib2."""

import eccodes
import pytest
import xarray as xr

from atmogrid.formats.weather import open_weather

PATH = "/gfs.20150912/18/gfs.t18z.pgrb2.1p00.f006"
REQUEST = ("gfs", "2015-09-12T18", "--steps", "6", "--resolution", "1")
NAMES = {"gh": "HGT", "orog": "HGT", "t": "TMP", "r": "RH", "q": "SPFH"}


@pytest.fixture(scope="module")
def original(data):
    return data / "weather/gfs_2p5_global_2015091218_f006.grib2"


@pytest.fixture(scope="module")
def messages(original):
    """(name, level, content) of each message."""
    found = []
    with original.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            name, kind, level = (eccodes.codes_get(handle, k) for k in ("shortName", "typeOfLevel", "level"))
            level = f"{level} mb" if kind == "isobaricInhPa" else kind
            found.append((NAMES.get(name, "OTHER"), level, eccodes.codes_get_message(handle)))
            eccodes.codes_release(handle)
    return found


def publish(server, messages, path=PATH, run="2015091218"):
    lines, offset = [], 0
    for number, (name, level, content) in enumerate(messages, 1):
        # Two fields in one message, as the winds of older files are.
        for label in [f"{number}.1", f"{number}.2"] if name == "OTHER" else [number]:
            lines.append(f"{label}:{offset}:d={run}:{name}:{level}:6 hour fcst:\n")
        offset += len(content)
    server.files[path] = b"".join(content for *_, content in messages)
    server.files[f"{path}.idx"] = "".join(lines).encode()


def needed(messages):
    return [
        (name, level, content)
        for name, level, content in messages
        if (name in ("HGT", "TMP", "RH") and level.endswith(" mb")) or (name, level) == ("HGT", "surface")
    ]


def joined(messages):
    return b"".join(content for *_, content in messages)


def test_only_the_needed_messages_travel(download, server, folder, messages, original):
    publish(server, messages)
    assert download(*REQUEST).status == 0
    path = folder / "gfs.20150912.t18z.pgrb2.1p00.f006.grib2"
    assert path.read_bytes() == joined(needed(messages))
    assert sum(server.sent) < 1.25 * path.stat().st_size
    assert len(server.requests) < len(needed(messages)) / 2
    weather = open_weather(folder)
    assert "orography" in weather
    xr.testing.assert_equal(weather, open_weather(original))


def test_the_last_message_of_a_file_is_read_to_the_end(download, server, folder, messages):
    publish(server, needed(messages))
    assert download(*REQUEST).status == 0
    assert next(folder.iterdir()).read_bytes() == server.files[PATH]


def test_specific_humidity_is_preferred_where_every_level_has_it(download, server, folder, messages):
    specific = []
    for name, level, content in needed(messages):
        if name == "RH":
            handle = eccodes.codes_new_from_message(content)
            eccodes.codes_set(handle, "shortName", "q")
            specific.append(("SPFH", level, eccodes.codes_get_message(handle)))
            eccodes.codes_release(handle)
    publish(server, messages + specific)
    assert download(*REQUEST).status == 0
    others = [message for message in needed(messages) if message[0] != "RH"]
    assert next(folder.iterdir()).read_bytes() == joined(others + specific)
    publish(server, messages + specific[1:])
    assert download(*REQUEST, "--overwrite").status == 0
    assert next(folder.iterdir()).read_bytes() == joined(needed(messages))


@pytest.mark.parametrize("trouble", ["faults", "redirect", "no ranges"])
def test_a_troubled_server_gives_the_same_file(download, server, folder, messages, trouble):
    publish(server, messages)
    if trouble == "faults":
        server.faults[PATH] = ["cut", None, 503, "other range", None, "hang up"]
    elif trouble == "redirect":
        server.files["/elsewhere"], server.moved[PATH] = server.files.pop(PATH), "/elsewhere"
    else:
        server.ranges = False
    outcome = download(*REQUEST)
    assert outcome.status == 0
    assert ("does not serve byte ranges" in outcome.err) == (trouble == "no ranges")
    assert next(folder.iterdir()).read_bytes() == joined(needed(messages))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda files: files.update({PATH: b"1234" + files[PATH]}), "where its index says"),
        (lambda files: files.update({PATH: files[PATH].replace(b"7777", b"7770")}), "where its index says"),
        (lambda files: files.update({f"{PATH}.idx": b"nonsense"}), "not a wgrib2 index"),
        (lambda files: files.update({f"{PATH}.idx": b""}), "lists no height"),
        (lambda files: files.pop(f"{PATH}.idx"), "HTTP 404"),
    ],
)
def test_a_file_that_disagrees_with_its_index_is_refused(download, server, folder, messages, spoil, cause):
    publish(server, messages)
    spoil(server.files)
    outcome = download(*REQUEST)
    assert outcome.status == 1 and cause in outcome.err
    assert not list(folder.iterdir())


def test_another_run_or_forecast_hour_is_refused(download, server, folder, messages):
    publish(server, messages, run="2015091212")
    assert "another run" in download(*REQUEST).err
    publish(server, messages, path=PATH.replace("f006", "f000"))
    assert "2015-09-12T18" in download("gfs", "2015-09-12T18", "--resolution", "1").err
    assert not list(folder.iterdir())
