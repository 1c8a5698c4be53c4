"""Writing SINEX_TRO, a file a day: version 2.00, or the layout before it."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from atmogrid.core.errors import InputError
from atmogrid.core.facts import WAVELENGTH, with_facts
from atmogrid.core.metadata import label
from atmogrid.core.sites import POSITION, four_character_codes
from atmogrid.core.variables import TOTALS
from atmogrid.formats.exchange.radiate import traced_rays
from atmogrid.formats.exchange.sinex.blocks import ANALYSIS, FORECAST, PARAMETERS, TECHNIQUE_CODES, Parameter
from atmogrid.formats.exchange.sinex.tro_header import (
    SOLUTION_TYPES,
    Heading,
    block,
    header_lines,
    solution_types,
)
from atmogrid.formats.exchange.writing import Plan, Rendered, by_file, check_names, nameable_epochs, require
from atmogrid.formats.tables.units import impossible
from atmogrid.physics.time import utc_to_gps

_AGENCY = "ATM"
_UNDEFINED = "-999.0"
_BY_POSITION = ("TROTOT", "TGNTOT", "TGETOT")
"""Readers that go by position expect these first, each with a STDDEV."""
_OLD_WIDTH = 6
_SLANT_PARAMETERS = {
    "SLTTOT": Parameter("slant", width=8, decimals=1),
    "SLTDRY": Parameter("slant_hydrostatic", width=8, decimals=1),
    "SLTWET": Parameter("slant_wet", width=6, decimals=1),
    "SAT": Parameter("target", scale=1.0, width=4),
    "SATELE": Parameter("elevation", scale=1.0, width=8, decimals=5),
    "SATAZI": Parameter("azimuth", scale=1.0, width=7),
    "FACDRY": Parameter("hydrostatic_factor", scale=1.0, width=9, decimals=6),
    "FACWET": Parameter("wet_factor", scale=1.0, width=9, decimals=6),
}


class _Column(NamedTuple):
    name: str
    scale: float
    width: int
    cells: list[str]


def plan_sinex_tro(product: xr.Dataset, *, old: bool, agency: str | None, technique: str | None) -> Plan:
    """`old` asks for the layout before 2.00. `technique` is that of estimates."""
    agency = _AGENCY if agency is None else agency
    if not re.fullmatch(r"[A-Za-z0-9]{3}", agency):
        raise InputError(
            f"the agency {agency!r} is not a code of three letters or digits; give one such as COD"
        )
    if traced := "observation" in product.dims:
        product = _rays_along_time(product)
    elif "site" not in product.dims:
        raise InputError(
            f"{label(product)} is a grid, and SINEX_TRO holds sites; make the product with `sites=`"
        )
    for total, (hydrostatic, wet) in TOTALS.items():
        if total not in product and hydrostatic in product and wet in product:
            product = product.assign({total: product[hydrostatic] + product[wet]})
    require(product, ["ztd"], "SINEX_TRO", "give a product with zenith delays")
    if old:
        product = product.assign_coords(site=four_character_codes(product["site"].values))
    sites = pd.unique(product["site"].values)
    check_names(sites, 4 if old else 9, "site", "SINEX_TRO 0.01" if old else "SINEX_TRO")

    # What came from a file in GPS time goes back to it, and so to its round epochs.
    gps_time = product.attrs.get("source_time_system") == "G"
    times = utc_to_gps(product["time"].values) if gps_time else product["time"].values
    positions = nameable_epochs(product, times, np.timedelta64(1, "s"), "SINEX_TRO holds whole seconds")
    heading = Heading(
        old=old,
        agency=agency.upper(),
        technique=_technique_code(product, technique),
        interval=int(np.gcd.reduce(np.diff(times[positions]) // np.timedelta64(1, "s"))),
        station=str(sites[0]) if len(sites) == 1 else "",
        gps_time=gps_time,
    )
    days = _days(times[positions], closed=not traced)
    types = solution_types(product) * (heading.technique is None)
    files = {
        heading.file_name(np.datetime64(day), SOLUTION_TYPES[types[epochs].max()]): epochs
        for day, epochs in by_file(np.datetime_as_string(days), positions).items()
    }
    return Plan(product.assign_coords(time=times), files, functools.partial(_render, heading), {})


def _technique_code(product: xr.Dataset, technique: str | None) -> str | None:
    """That which was asked for, else that of the file that was read, else GNSS. None for a weather model."""
    code = TECHNIQUE_CODES[technique] if technique else product.attrs.get("source_technique", "P")
    modelled = product.attrs["product"] != "troposphere" or code in (FORECAST, ANALYSIS, "N")
    return None if modelled else code


def _days(times: np.ndarray, *, closed: bool) -> np.ndarray:
    """The day of each time's file. With `closed`, a last midnight stays with the day that it closes."""
    days = times.astype("datetime64[D]")
    if closed and len(days) > 1 and times[-1] == days[-1] and days[-2] == days[-1] - np.timedelta64(1, "D"):
        days[-1] = days[-2]
    return days


def _rays_along_time(product: xr.Dataset) -> xr.Dataset:
    """Traced observations in order of time. A ray's direction decides its delay, so its time is rounded."""
    if np.any(np.asarray(with_facts(product).variables.get(WAVELENGTH, 0)) > 0):
        raise InputError(f"{label(product)} is optical, and SINEX_TRO is for radio; save it as .csv instead")
    rays = traced_rays(product, "SLANT/SOLUTION").sort_values("time", kind="stable")
    rays["time"] = rays["time"].dt.round("s")
    rays["hydrostatic_factor"] = rays["slant_hydrostatic"] / rays["zhd"]
    named = next((rays[name] for name in ("satellite", "source") if name in rays), None)
    rays["target"] = "---" if named is None else named.fillna("").astype(str).replace("", "---")
    check_names(rays["target"].unique(), None, "satellite or source", "SLANT/SOLUTION")
    # The zenith block describes the model's atmosphere, whatever was measured beside it.
    rays = rays.drop(columns=["pressure", "temperature"], errors="ignore")
    rays = rays.rename(columns={"model_pressure": "pressure", "model_temperature": "temperature"})
    found = xr.Dataset({name: ("time", rays[name].to_numpy()) for name in rays}, attrs=product.attrs)
    found.encoding = product.encoding
    return found


def _cells(values: np.ndarray, decimals: int, widest: int | None) -> list[str]:
    """A value that is wider than `widest` loses decimals."""

    def cell(value: float) -> str:
        text = f"{value:.{decimals}f}"
        return f"{value:.{max(0, decimals + widest - len(text))}f}" if widest and len(text) > widest else text

    return [cell(value) if value == value else _UNDEFINED for value in values.tolist()]


def _columns(rows: pd.DataFrame, parameters: Mapping[str, Parameter], widest: int | None) -> list[_Column]:
    """Each parameter that has values, and those that hold a place. A STDDEV follows its parameter."""

    def held(variable: str) -> bool:
        return variable in rows and bool(rows[variable].notna().any())

    names = [name for name, parameter in parameters.items() if held(parameter.variable)]
    if "TROTOT" in names and len(names) > 1:
        names = list(dict.fromkeys([*_BY_POSITION, *names]))
    columns = []
    for name in names:
        parameter = parameters[name]
        sigma = parameter._replace(variable=f"{parameter.variable}_sigma", width=6)
        with_sigma = name in (*_BY_POSITION, "SLTTOT") or held(sigma.variable)
        for title, own in ((name, parameter), ("STDDEV", sigma))[: 1 + with_sigma]:
            if name == "SAT":
                cells = rows[own.variable].tolist()
            else:
                values = rows[own.variable].to_numpy(float) if own.variable in rows else np.nan
                values = np.broadcast_to(values, len(rows))
                values = np.where(impossible(own.variable, values), np.nan, values) / own.to_si * own.scale
                if title == "STDDEV":  # Printed as zero, an error would stand for an infinite weight.
                    values = np.where(values > 0, np.maximum(values, 10.0**-own.decimals), values)
                cells = _cells(values, own.decimals, widest)
            columns.append(_Column(title, own.scale, max(own.width, *map(len, cells)), cells))
    return columns


def _keywords(kind: str, columns: list[_Column]) -> dict[str, str]:
    words = {
        "NAMES": [column.name for column in columns],
        "UNITS": ["1" if column.scale == 1 else "1e+03" for column in columns],
        "WIDTH": [str(column.width) for column in columns],
    }
    return {f"{kind} PARAMETER {key}": " ".join(word.rjust(6) for word in row) for key, row in words.items()}


def _solution(name: str, heading: Heading, rows: pd.DataFrame, columns: list[_Column]) -> list[str]:
    codes, times = pd.factorize(rows["time"])
    epochs, width = [heading.epoch(time) for time in times], 4 if heading.old else 9
    keys = [f" {site:<{width}} {epochs[code]}" for site, code in zip(rows["site"], codes, strict=True)]
    cells = ([cell.rjust(column.width) for cell in column.cells] for column in columns)
    titles = " ".join(column.name.rjust(column.width) for column in columns)
    title = "SITE ____EPOCH___" if heading.old else "STATION__ _____EPOCH____"
    return block(name, f"{title} {titles}", [" ".join(row) for row in zip(keys, *cells, strict=True)])


def _rows(part: xr.Dataset) -> pd.DataFrame:
    """A row for each ray, or for each site and then epoch."""
    if "site" not in part.dims:
        return part.to_dataframe().reset_index().sort_values("site", kind="stable")
    sizes = {name: part.sizes[name] for name in ("site", "time")}
    names = [name for name in part if set(part[name].dims) == set(sizes)]
    names += [name for name in (*sizes, *POSITION, "undulation") if name in part.variables]
    return pd.DataFrame({name: part[name].variable.set_dims(sizes).values.ravel() for name in names})


def _render(heading: Heading, part: xr.Dataset) -> Rendered:
    """One file. A row needs its total delay; its other gaps get the format's mark for an undefined value."""
    rows = _rows(part)
    complete = rows["ztd"].notna() & ~impossible("ztd", rows["ztd"].to_numpy())
    gaps, rows = [str(site) for site in rows["site"][~complete].unique()], rows[complete]
    if rows.empty:
        return Rendered("", gaps)
    zenith, slants = rows.drop_duplicates(["site", "time"]), []
    if heading.old:
        columns = _columns(zenith, {name: PARAMETERS[name] for name in _BY_POSITION}, _OLD_WIDTH)
        keywords = {"SOLUTION_FIELDS_1": " ".join(column.name for column in columns)}
    else:
        columns = _columns(zenith, PARAMETERS, None)
        keywords = _keywords("TROPO", columns)
    if "target" in rows:
        slant_columns = _columns(rows, _SLANT_PARAMETERS, None)
        keywords |= {"SLANT SAMPLING INTERVAL": str(heading.interval), **_keywords("SLANT", slant_columns)}
        slants = _solution("SLANT/SOLUTION", heading, rows, slant_columns)
    lines = [
        *header_lines(heading, part.isel(time=~part.indexes["time"].duplicated()), rows, keywords),
        *_solution("TROP/SOLUTION", heading, zenith, columns),
        *slants,
        "%=ENDTRO",
    ]
    return Rendered("\n".join(lines) + "\n", gaps)
