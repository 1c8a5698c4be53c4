"""URLs, on loopback servers and in memory, and an imitation of the ARCO ERA5 store."""

import contextlib
import functools
import http.server
import pickle
import re
import threading
import zipfile

import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr

from atmogrid import InputError, open_weather, vmf
from atmogrid.formats.weather import WeatherOptions, assemble, sample_path, scan_file
from tests.formats.weather.fields import (
    FIELDS,
    HOUR,
    SITES,
    TIME,
    G,
    as_era5,
    assert_reads_clean,
    assert_same,
    clean,
    clean_products,
    grib_messages,
    orography,
    products,
    write,
    write_grib,
)

NAMES = ["a.grib", "a.nc", "a.zip", "a.zarr"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    write_grib(grib_messages(clean()), folder / "a.grib")
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        archive.write(write(as_era5(clean()), folder / "a.nc"), "data.nc")
    clean().to_zarr(folder / "a.zarr", zarr_format=2)
    return folder


class Whole(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


class Ranges(Whole):
    def do_GET(self):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not wanted:
            return super().do_GET()
        first, last = map(int, wanted.groups())
        with open(self.translate_path(self.path), "rb") as file:
            content = file.read()
        part = content[first : last + 1]
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {first}-{first + len(part) - 1}/{len(content)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        return self.wfile.write(part)


@contextlib.contextmanager
def serving(folder, handler):
    pytest.importorskip("aiohttp")
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(handler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize("handler", [Whole, Ranges])
@pytest.mark.parametrize("name", NAMES)
def test_http(folder, name, handler):
    with serving(folder, handler) as url:
        assert_reads_clean(f"{url}/{name}")


def test_a_site_fetches_only_some_chunks_of_a_remote_store(tmp_path):
    asked = []

    class Logged(Ranges):
        def do_GET(self):
            asked.append(self.path)
            return super().do_GET()

    whole, site = open_weather(sample_path())[FIELDS].compute(), SITES.iloc[[1]]
    chunks = {name: {"chunks": (1, 26, 19, 18)} for name in FIELDS}  # 4 × 8
    whole.to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding=chunks)
    with serving(tmp_path, Logged) as url:
        remote = vmf(open_weather(f"{url}/a.zarr"), sites=site).compute()
    xr.testing.assert_equal(remote, vmf(whole, sites=site))
    # The rays reach 8°, and so at most 2 × 2 chunks. The sample for the checks is in two more.
    assert 0 < sum(path.startswith("/a.zarr/temperature/0.") for path in asked) <= 6


def test_http_failures_are_named(folder):
    with serving(folder, Ranges) as url:
        with pytest.raises(InputError, match="absent"):
            open_weather(f"{url}/absent.grib")
        weather = open_weather(f"{url}/a.grib")
    with pytest.raises(InputError, match="out of reach"):
        weather.compute()


def test_s3(folder, monkeypatch):
    pytest.importorskip("s3fs")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint, "key": "a", "secret": "b"})
        system = fsspec.filesystem("s3")
        system.mkdir("weather")
        system.put(f"{folder}/", "weather/", recursive=True)
        for name in NAMES:
            weather = pickle.loads(pickle.dumps(open_weather(f"s3://weather/{name}")))
            assert_same(products(weather), clean_products())
        assert_reads_clean("s3://weather/*.grib")
    finally:
        server.stop()


@pytest.fixture(scope="module")
def arco(tmp_path_factory):
    """As gs://gcp-public-data-arco-era5/ar/full_37-1h-0p25deg-chunk-1.zarr-v3: hourly from 1900 to 2050."""
    path = tmp_path_factory.mktemp("arco") / "full.zarr-v3"
    days = {"valid_time_start": "1940-01-01", "valid_time_stop": "2011-06-30"}
    group = zarr.open_group(
        path, mode="w", zarr_format=2, attributes=days | {"valid_time_stop_era5t": "2011-10-11"}
    )
    era5, hours = as_era5(clean()), 1_323_648
    now = int((TIME - np.datetime64("1900-01-01")) / HOUR)
    axes = {
        "time": (
            np.arange(hours),
            {"units": "hours since 1900-01-01 00:00:00", "calendar": "proleptic_gregorian"},
        ),
        "level": (era5.pressure_level.values[::-1].astype(int), {"units": "Hectopascal(hPa)"}),
        "latitude": (era5.latitude.values.astype("f4"), {"units": "degrees_north"}),
        "longitude": (era5.longitude.values.astype("f4"), {"units": "degrees_east"}),
    }
    for name, (values, attrs) in axes.items():
        group.create_array(
            name, data=values, fill_value=None, attributes={"_ARRAY_DIMENSIONS": [name], **attrs}
        )
    fields = {
        "geopotential": (era5.z.values[0, ::-1], "m**2 s**-2", "geopotential"),
        "temperature": (era5.t.values[0, ::-1], "K", "air_temperature"),
        "specific_humidity": (era5.q.values[0, ::-1], "kg kg**-1", "specific_humidity"),
        "geopotential_at_surface": (orography().values[::-1] * G, "m**2 s**-2", "geopotential"),
        "2m_temperature": (era5.t.values[0, 0], "K", "air_temperature"),
        **{f"other_{number}": (era5.t.values[0, 0], "K", "unknown") for number in range(120)},
    }
    for name, (values, units, standard_name) in fields.items():
        dims = [dim for dim in axes if dim != "level" or values.ndim == 3]
        array = group.create_array(
            name,
            shape=(hours, *values.shape),
            chunks=(1, *values.shape),
            dtype="f4",
            fill_value=np.nan,
            attributes={"_ARRAY_DIMENSIONS": dims, "units": units, "standard_name": standard_name},
        )
        if not name.startswith("other"):
            array[now] = values
    zarr.consolidate_metadata(path)
    return path


def test_arco_epochs_are_those_with_data(arco):
    options = WeatherOptions()
    index = scan_file(arco, options)
    assert index.times[0] == np.datetime64("1940-01-01T00")
    assert index.times[-1] == np.datetime64("2011-10-11T23")
    weather = assemble([index], options, times=[TIME])
    assert len(pickle.dumps(weather)) < 50_000
    assert_same(products(weather), clean_products())
    np.testing.assert_allclose(weather.orography, orography(), atol=1e-3)
    with pytest.raises(InputError, match="at 2011-10-11T01:00 it has no values"):
        assemble([index], options, times=[TIME + HOUR]).compute()


def test_arco_cut_with_xarray_first(arco):
    with xr.open_zarr(arco, chunks=None, decode_timedelta=False) as store:
        assert_reads_clean(store.sel(time=slice(TIME, TIME)))
