"""GRIB 1 and 2, through ecCodes. Fields are told by their keys, never by their order."""

from collections import defaultdict
from dataclasses import replace

import eccodes
import numpy as np

from atmogrid.core.errors import InputError
from atmogrid.formats.weather.access import Location, open_ranges
from atmogrid.formats.weather.grib.messages import Field, fields, message
from atmogrid.formats.weather.grib.values import Messages, key, open_handle
from atmogrid.formats.weather.grid import (
    REGRID,
    REGRID_POINTS,
    REGRID_REDUCED,
    REGRID_SPECTRAL,
    Grid,
    check_size,
    geographic_grid,
    lambert_crs,
    lambert_grid,
)
from atmogrid.formats.weather.index import (
    UNSTATED,
    FileIndex,
    Records,
    Series,
    WeatherOptions,
    iso,
    unsettled_time,
)
from atmogrid.formats.weather.model_levels import between_half_levels
from atmogrid.formats.weather.producers import rule_of_grib
from atmogrid.formats.weather.quantities import (
    AT_SURFACE,
    HEIGHT,
    LOG_SURFACE_PRESSURE,
    OROGRAPHY,
    PRESSURE,
    QUANTITIES,
    RELATIVE,
    SPECIFIC,
    SURFACE_PRESSURE,
    TEMPERATURE,
    plain_units,
)
from atmogrid.physics.projection import lambert_xy

_SHORT_NAMES = {
    "pressure": {"gh": HEIGHT, "z": HEIGHT, "t": TEMPERATURE, "q": SPECIFIC, "r": RELATIVE},
    "surface": {
        "orog": OROGRAPHY,
        "gh": OROGRAPHY,
        "z": OROGRAPHY,
        "sp": SURFACE_PRESSURE,
        "lnsp": LOG_SURFACE_PRESSURE,
    },
}
_SHORT_NAMES["model"] = {**_SHORT_NAMES["pressure"], "pres": PRESSURE}
_OTHER_GRIDS = {
    "reduced_gg": ("reduced Gaussian", REGRID_REDUCED),
    "reduced_ll": ("reduced", REGRID_REDUCED),
    "sh": ("spectral", REGRID_SPECTRAL),
    "unstructured_grid": ("triangular or other unstructured", REGRID_POINTS),
}
_TIMES = (("time",), ("time", "step"), ("valid_time",))  # as cfgrib names them
_VERIFYING_TIME = 2  # in code table 1.2


def scan_grib(location: Location, options: WeatherOptions) -> FileIndex:
    series: list[Series] = []
    others: dict[str, None] = {}
    faults: list[str] = []
    grids: dict[str, Grid] = {}
    with open_ranges(location) as read:
        groups: dict[bytes, list[Field]] = defaultdict(list)
        for field in fields(location.label, read):
            if field.surface:
                groups[field.header].append(field)
        for group in _of_one_kind(list(groups.values())):
            with open_handle(message(read, group[0].extents)) as handle:
                quantity = _quantity(handle, _surface(handle, group), options)
                if quantity == SURFACE_PRESSURE and any(
                    one.is_aloft and not one.on_model_levels for one in series
                ):
                    continue
                if quantity:
                    try:
                        series.append(_series(location, handle, quantity, group, grids, options))
                    except InputError as error:
                        faults += [] if quantity == SURFACE_PRESSURE else [str(error)]
                elif group[0].surface != "surface":
                    others[_name(handle)] = None
    return FileIndex(
        location.label,
        "GRIB",
        tuple(series),
        tuple(others),
        tuple(faults),
        took_time_from=options.time_names() in _TIMES,
    )


def _of_one_kind(groups: list[list[Field]]) -> list[list[Field]]:
    """Those on pressure levels, unless only the model levels make a column. The surface comes last."""
    isobaric, model = (
        len({field.pressure for group in groups for field in group if field.surface == surface})
        for surface in ("pressure", "model")
    )
    unused = "pressure" if isobaric < 5 <= model or not isobaric else "model"
    return sorted((g for g in groups if g[0].surface != unused), key=lambda g: g[0].surface == "surface")


def _surface(handle: int, group: list[Field]) -> str:
    """ECMWF stores lnsp and the surface's z on model level 1."""
    first = all(field.surface == "model" and field.pressure == 1 for field in group)
    return "surface" if first and key(handle, "shortName") in ("z", "lnsp") else str(group[0].surface)


def _name(handle: int) -> str:
    """A parameter of a centre's own table goes by its number; in GRIB 2, by discipline.category.number."""
    if (name := key(handle, "shortName")) not in ("unknown", "~"):
        return str(name)
    second = ("discipline", "parameterCategory", "parameterNumber")
    parts = ("indicatorOfParameter",) if key(handle, "edition") == 1 else second
    return ".".join(str(eccodes.codes_get_long(handle, part)) for part in parts)


def _quantity(handle: int, surface: str, options: WeatherOptions) -> str | None:
    if key(handle, "stepType") in ("max", "min", "sd", "diff", "accum"):
        return None
    name = _name(handle)
    for quantity, theirs in options.names().items():
        is_named = theirs in (name, str(key(handle, "paramId")))
        if is_named and (quantity in AT_SURFACE) == (surface == "surface"):
            return quantity
    usual = _SHORT_NAMES[surface].get(name)
    return usual if usual and options.recognises(usual) else None


def _series(
    location: Location,
    handle: int,
    quantity: str,
    group: list[Field],
    grids: dict[str, Grid],
    options: WeatherOptions,
) -> Series:
    digest = key(handle, "md5GridSection")
    if digest not in grids:
        grids[digest] = _grid(location.label, handle)
    shape = (key(handle, "Nj"), key(handle, "Ni"))
    extents = tuple(field.extents for field in group)
    check_size(location.label, *shape, len(group))
    units = key(handle, "units")
    levels = np.array([0.0 if quantity in AT_SURFACE else field.pressure for field in group]).round(4)
    on_model_levels = group[0].surface == "model" and quantity not in AT_SURFACE
    has_holes = key(handle, "bitmapPresent") or key(handle, "missingValueManagementUsed")
    source = Messages.like(handle, location, extents, shape)
    return Series(
        path=location.label,
        name=_name(handle),
        quantity=quantity,
        units=units,
        unit=QUANTITIES[quantity].units.get(plain_units(units)),
        producer=rule_of_grib(
            key(handle, "centre"), key(handle, "generatingProcessIdentifier"), bool(grids[digest].crs)
        ),
        levels=levels,
        grid=grids[digest],
        records=_record(location.label, handle, options.time_names()),
        source=source,
        probe=replace(source, extents=(extents[levels.argmin()],)) if has_holes else None,
        on_model_levels=on_model_levels,
        hybrid=_hybrid(handle, levels) if on_model_levels else None,
    )


def _hybrid(handle: int, levels: np.ndarray) -> np.ndarray | None:
    if key(handle, "typeOfLevel") != "hybrid" or not key(handle, "NV"):
        return None
    a, b = np.array_split(eccodes.codes_get_array(handle, "pv"), 2)
    return between_half_levels(a, b, levels)


def _time(handle: int, prefix: str) -> np.datetime64:
    date, clock = (eccodes.codes_get_long(handle, prefix + part) for part in ("Date", "Time"))
    day = f"{date // 10000:04}-{date // 100 % 100:02}-{date % 100:02}"
    if not 1678 < date // 10000 < 2262:
        return np.datetime64("NaT", "ns")
    return np.datetime64(f"{day}T{clock // 100:02}:{clock % 100:02}", "ns")


def _record(label: str, handle: int, time_from: tuple[str, ...]) -> Records:
    """The valid time is the reference time plus the step, unless the message calls the former valid too."""
    start, valid = _time(handle, "data"), _time(handle, "validity")
    lead = (valid - start) / np.timedelta64(1, "s")
    if time_from == ("time",):
        valid = start
    elif (
        lead > 0 and time_from not in _TIMES and key(handle, "significanceOfReferenceTime") == _VERIFYING_TIME
    ):
        raise unsettled_time(label, {"time": iso(start), "time+step": iso(valid)})
    return Records(
        times=np.array([valid]),
        positions=np.array([0]),
        leads=np.array([int(lead) if lead >= 0 else UNSTATED]),
        members=np.array([key(handle, "perturbationNumber", UNSTATED)]),
        preliminary=np.array([key(handle, "experimentVersionNumber") == "0005"]),
    )


def _grid(label: str, handle: int) -> Grid:
    kind = key(handle, "gridType")
    if kind not in ("regular_ll", "regular_gg", "lambert") or key(handle, "alternativeRowScanning"):
        name, remedy = _OTHER_GRIDS.get(kind, (kind, REGRID))
        raise InputError(f"{label}: is on a {name} grid, which atmogrid does not read; {remedy}")
    rows, columns = key(handle, "Nj"), key(handle, "Ni")
    check_size(label, rows, columns)
    if rows * columns != key(handle, "numberOfDataPoints"):
        raise ValueError("its grid has another size than its fields")
    eastward = -1 if key(handle, "iScansNegatively") else 1
    northward = 1 if key(handle, "jScansPositively") else -1
    first = [key(handle, f"{axis}OfFirstGridPointInDegrees") for axis in ("latitude", "longitude")]
    if kind == "lambert":
        return _lambert(label, handle, first, northward * np.arange(rows), eastward * np.arange(columns))
    last = [key(handle, f"{axis}OfLastGridPointInDegrees") for axis in ("latitude", "longitude")]
    if (last[0] - first[0]) * northward < 0:
        raise InputError(
            f"{label}: its scanning mode contradicts its first and last latitude, so north is unknown; "
            "correct the key jScansPositively, or get the file again"
        )
    if kind == "regular_gg":
        latitude = np.sort(eccodes.codes_get_array(handle, "distinctLatitudes"))[::northward]
    else:
        latitude = np.linspace(first[0], last[0], rows)
    span = (eastward * (last[1] - first[1])) % 360 or 360
    step = key(handle, "iDirectionIncrementInDegrees")
    if key(handle, "ijDirectionIncrementGiven") and abs(span / (columns - 1) - step) > 0.002:
        raise InputError(
            f"{label}: its longitude step contradicts its first and last longitude; get the file again"
        )
    return geographic_grid(label, latitude, first[1] + eastward * np.linspace(0, span, columns))


def _lambert(label: str, handle: int, first: list[float], rows: np.ndarray, columns: np.ndarray) -> Grid:
    if key(handle, "earthIsOblate"):
        raise InputError(f"{label}: its Lambert grid is on an ellipsoid, not on a sphere; {REGRID}")
    parallels = [key(handle, "Latin1InDegrees"), key(handle, "Latin2InDegrees")]
    origin = key(handle, "LaDInDegrees", parallels[0])
    crs = lambert_crs(parallels, key(handle, "LoVInDegrees"), origin, key(handle, "radius"))
    x, y = lambert_xy(first[0], first[1], crs)
    return lambert_grid(
        label, y + rows * key(handle, "DyInMetres"), x + columns * key(handle, "DxInMetres"), crs
    )
