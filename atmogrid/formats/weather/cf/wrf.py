"""WRF's own files, `wrfout` and `met_em`, presented as CF variables on model levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from atmogrid.core.errors import InputError
from atmogrid.formats.weather.cf.arrays import Packing, Stored
from atmogrid.formats.weather.cf.axes import Variables
from atmogrid.formats.weather.cf.model_levels import counted_axis
from atmogrid.formats.weather.grid import lambert_crs
from atmogrid.physics.constants import STANDARD_GRAVITY
from atmogrid.physics.projection import lambert_xy

# WRF's own constants (module_model_constants.F)
_RADIUS, _GRAVITY, _KAPPA, _BASE_THETA = 6_370_000.0, 9.81, 2 / 7, 300.0
_LAMBERT, _POLAR = 1, 2
_ROWS, _COLUMNS = "south_north", "west_east"


@dataclass(frozen=True)
class _Derived:
    """A formula of whole columns of other variables, worked out for the part that is read."""

    formula: Callable[..., np.ndarray]
    parts: tuple[Stored, ...]

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        *time, level, rows, columns = key
        values = []
        for part in self.parts:
            packing = Packing.of(part.attrs)
            stored = packing.mask(np.asarray(part.data[(*time, slice(None), rows, columns)]))
            values.append(stored * packing.unit.scale + packing.unit.offset)
        return self.formula(*values)[level]


def _temperature(theta: np.ndarray, p: np.ndarray, pb: np.ndarray) -> np.ndarray:
    return (theta + _BASE_THETA) * ((p + pb) / 1e5) ** _KAPPA


def _mid_layer_geopotential(ph: np.ndarray, phb: np.ndarray) -> np.ndarray:
    bounds = ph + phb
    return (bounds[:-1] + bounds[1:]) / 2


def _from_mixing_ratio(ratio: np.ndarray) -> np.ndarray:
    return ratio / (1 + ratio)


def _aloft(values: np.ndarray) -> np.ndarray:
    """met_em's first level is the surface, which lies among the others and may not fit their heights."""
    return values[1:]


# The standard name, units, formula and variables of each field. Of two with one name, the first counts.
_WRFOUT = (
    ("air_pressure", "Pa", np.asarray, "P_HYD"),  # hydrostatic, as PSFC is
    ("air_pressure", "Pa", np.add, "P PB"),
    ("air_temperature", "K", _temperature, "T P PB"),
    ("geopotential", "m2 s-2", _mid_layer_geopotential, "PH PHB"),
    ("specific_humidity", "kg kg-1", _from_mixing_ratio, "QVAPOR"),
)
_MET_EM = (
    ("air_pressure", "Pa", _aloft, "PRES"),
    ("air_temperature", "K", _aloft, "TT"),
    ("geopotential_height", "m", _aloft, "GHT"),
    ("specific_humidity", "kg kg-1", _aloft, "SPECHUMD"),
    ("relative_humidity", "%", _aloft, "RH"),
)
_OPTIONAL = ("P_HYD", "SPECHUMD")


def is_wrf(variables: Variables, attrs: Mapping[str, Any]) -> bool:
    dimensions = {dim for variable in variables.values() for dim in variable.dims}
    return (
        "MAP_PROJ" in attrs
        and _ROWS in dimensions
        and bool({"bottom_top", "num_metgrid_levels"} & dimensions)
    )


def wrf_variables(label: str, variables: Variables, attrs: Mapping[str, Any]) -> Variables:
    is_input = "PRES" in variables and "num_metgrid_levels" in variables["PRES"].dims
    table: tuple[tuple[str, str, Any, str], ...]
    table, suffix = (_MET_EM, "_M") if is_input else (_WRFOUT, "")
    chosen: dict[str, Any] = {}
    for standard_name, units, formula, names in table:
        if standard_name not in chosen and set(names.split()) <= variables.keys():
            chosen[standard_name] = (units, formula, tuple(variables[name] for name in names.split()))
    if "specific_humidity" in chosen:
        table = tuple(row for row in table if row[3] != "RH")
    needed = [
        name for row in table if row[0] not in chosen and row[3] not in _OPTIONAL for name in row[3].split()
    ]
    needed += ["XLAT" + suffix, "XLONG" + suffix]
    if absent := [name for name in dict.fromkeys(needed) if name not in variables]:
        raise InputError(f"{label}: is a WRF file without {', '.join(absent)}; keep these variables in it")
    first = chosen["air_pressure"][2][0]
    dims, shape = first.dims, (*first.shape[:-3], first.shape[-3] - is_input, *first.shape[-2:])
    found = {dims[-3]: counted_axis(dims[-3], shape[-3])}
    for standard_name, (units, formula, parts) in chosen.items():
        if not is_input and formula is _mid_layer_geopotential and parts[0].shape[-3] != shape[-3] + 1:
            raise InputError(f"{label}: PH does not bound the levels of P; keep all levels of both")
        described = {
            "standard_name": standard_name,
            "units": units,
            "long_name": "" if is_input else "mid-layer",
        }
        if standard_name == "geopotential":  # Under CF's name for it, it could be taken for the surface's.
            described |= {"standard_name": "geopotential_height", "units": "m"}
            described |= {"scale_factor": 1 / STANDARD_GRAVITY}
        name = parts[0].name
        found[name] = Stored(name, dims, shape, described, _Derived(formula, parts))
    if terrain := variables.get("HGT" + suffix):
        scale = Packing.of(terrain.attrs).unit.scale * (1 if is_input else _GRAVITY / STANDARD_GRAVITY)
        described = {"standard_name": "surface_altitude", "units": "m", "scale_factor": scale}
        found[terrain.name] = terrain._replace(attrs={**terrain.attrs, **described})
    grid = _grid(label, [variables["XLAT" + suffix], variables["XLONG" + suffix]], attrs)
    return found | grid | _times(variables, dims[:-3], {} if is_input else attrs)


def _times(variables: Variables, dims: tuple[str, ...], attrs: Mapping[str, Any]) -> dict[str, Stored]:
    if "Times" not in variables:
        return {}
    characters = np.asarray(variables["Times"].data[...]).astype("S")
    texts = np.frombuffer(characters.tobytes(), "S19").astype(str)
    stated = {"time": (dims, texts if dims else texts[0])}
    if "SIMULATION_START_DATE" in attrs:
        stated["forecast_reference_time"] = ((), attrs["SIMULATION_START_DATE"])
    return {
        name: Stored(name, along, np.shape(text), {"standard_name": name}, np.char.replace(text, "_", "T"))
        for name, (along, text) in stated.items()
    }


def _grid(label: str, stored: list[Stored], attrs: Mapping[str, Any]) -> dict[str, Stored]:
    """From the rim of XLAT and XLONG. Inside it, a nest's feedback can shift them by part of a cell."""
    first, last = (
        np.array(
            [np.asarray(angle.data[(index,) * (len(angle.dims) - 2) + (...,)], float) for angle in stored]
        )
        for index in (0, -1)
    )
    rim = np.ones(first.shape[1:], bool)
    rim[1:-1, 1:-1] = False
    if abs(first - last)[:, rim].max() > 1e-4:
        raise InputError(
            f"{label}: is a moving nest; split it into files of one time, and give one at a time"
        )
    latitude, longitude = first

    def axis(dimension: str, standard_name: str, units: str, values: np.ndarray) -> dict[str, Stored]:
        described = {"standard_name": standard_name, "units": units}
        return {dimension: Stored(dimension, (dimension,), values.shape, described, values)}

    if attrs["MAP_PROJ"] == _LAMBERT:
        parallels = [attrs["TRUELAT1"], attrs["TRUELAT2"]]
        # WRF takes a tangent cone where the parallels are this close.
        parallels = parallels[:1] if abs(parallels[0] - parallels[1]) <= 0.1 else parallels
        crs = lambert_crs(parallels, attrs["STAND_LON"], attrs["TRUELAT1"], _RADIUS)
        x, y = lambert_xy(latitude, longitude, crs)
        east, north = np.arange(x.shape[1]) * float(attrs["DX"]), np.arange(len(y)) * float(attrs["DY"])
        east, north = east + np.median((x - east)[rim]), north + np.median((y - north[:, None])[rim])
        if max(abs(x - east).max(), abs(y - north[:, None]).max()) > 0.45 * attrs["DX"]:
            raise InputError(
                f"{label}: its latitudes and longitudes do not fit its projection and its steps DX and DY; "
                "give the file as WRF wrote it, or a cut of it without a stride"
            )
        return {
            "crs": Stored("crs", (), (), crs, np.zeros(())),
            **axis(_ROWS, "projection_y_coordinate", "m", north),
            **axis(_COLUMNS, "projection_x_coordinate", "m", east),
        }
    if (
        max(abs(latitude[:, 0] - latitude[:, -1]).max(), abs(longitude[0] - longitude[-1]).max()) > 1e-3
        or attrs["MAP_PROJ"] == _POLAR
    ):
        raise InputError(
            f"{label}: is on a polar stereographic or rotated grid, which atmogrid does not read; "
            "run WRF on a Lambert, Mercator or regular latitude-longitude grid"
        )
    return {
        **axis(_ROWS, "latitude", "degrees_north", latitude[:, 0]),
        **axis(_COLUMNS, "longitude", "degrees_east", longitude[0]),
    }
