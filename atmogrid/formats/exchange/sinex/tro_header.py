"""What a SINEX_TRO file says of itself: its name, its origin and settings, and its sites."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from atmogrid.core.facts import LEAD, PRELIMINARY, REFRACTIVITY, options_of, sole_value
from atmogrid.formats.exchange.sinex.blocks import ANALYSIS, FORECAST, SETTINGS
from atmogrid.formats.exchange.writing import SOURCE
from atmogrid.physics.constants import K1, K2, K3
from atmogrid.physics.geodesy import to_cartesian

SOLUTION_TYPES = ("FIN", "RAP", "PRD")
"""In the IGS's names: final, rapid and predicted. A file is named for the last that any of its epochs has."""

_PERIODS = {"D": 86400, "H": 3600, "M": 60, "S": 1}
_RULE = "*" + "-" * 79


class Heading(NamedTuple):
    """What the files of an export have in common."""

    old: bool
    """The layout before 2.00, with four-character sites and two-digit years."""
    agency: str
    technique: str | None
    """The code of estimates; None for a weather model."""
    interval: int
    station: str
    """The product's only site, else empty."""
    gps_time: bool

    def epoch(self, time: np.datetime64 | pd.Timestamp) -> str:
        stamp = pd.Timestamp(time)
        return f"{stamp:%Y:%j}:{3600 * stamp.hour + 60 * stamp.minute + stamp.second:05}"[2 * self.old :]

    def file_name(self, day: np.datetime64, solution_type: str) -> str:
        """The IGS's long name."""
        station = re.sub(r"[^A-Za-z0-9+-]", lambda found: f"%{ord(found[0]):02X}", self.station)
        solution = f"{self.agency}0OPS{solution_type}"
        parts = (solution, f"{pd.Timestamp(day):%Y%j}0000", "01D", _period(self.interval), station, "TRO.TRO")
        return "_".join(filter(None, parts))


def _period(seconds: int) -> str:
    """A sampling interval as IGS file names give it; 00U is none or unknown."""
    fitting = (f"{seconds // size:02}{unit}" for unit, size in _PERIODS.items() if seconds % size == 0)
    return next((text for text in fitting if seconds and len(text) == 3), "00U")


def _along_time(product: xr.Dataset, name: str) -> np.ndarray:
    """A fact of the weather; NaN where it is not recorded."""
    fact = product.variables.get(name, xr.Variable((), np.nan))
    return fact.set_dims({"time": product.sizes["time"]}).values


def solution_types(product: xr.Dataset) -> np.ndarray:
    """For each epoch, the position in `SOLUTION_TYPES` of what its weather is."""
    forecast = (_along_time(product, LEAD) > 0) | (product.attrs.get("source_technique") == FORECAST)
    return np.where(forecast, 2, _along_time(product, PRELIMINARY) > 0)


def block(name: str, title: str, lines: list[str]) -> list[str]:
    return [_RULE, f"+{name}", f"*{title}", *lines, f"-{name}"] if lines else []


def _weather_input(part: xr.Dataset) -> str:
    types, leads = solution_types(part), _along_time(part, LEAD) / 3600
    count = int((types == types.max()).sum())
    share = "" if count == len(types) else f" at {count} of {len(types)} epochs"
    match SOLUTION_TYPES[types.max()]:
        case "PRD":
            longest = f", lead up to {np.nanmax(leads):.3g} h" if (leads > 0).any() else ""
            return f"Weather forecasts{share}{longest}"
        case "RAP":
            return f"Preliminary weather analyses (ERA5T){share}"
    return "Weather analyses" if (leads == 0).all() else "Weather not recorded as analysis or forecast"


def _settings(part: xr.Dataset) -> dict[str, str]:
    """Those of atmogrid's estimator, or those of the file that the product was read from."""
    options = options_of(part)
    found = dict(part.attrs)
    if "strategy" in options:
        found["elevation_cutoff"] = f"{options['cutoff']:g}"
        found["mapping_function"] = options.get("mapping", "NMF" if options.get("apriori") == "NMF" else "")
        found["gradient_mapping_function"] = "MACMILLAN" if "gn" in part else ""
    elif part.attrs["product"] == "vmf" and "gn" in part:
        found["gradient_mapping_function"] = "CHEN_HERRING"
    texts = {key: re.sub(r"[^ -~]", "?", str(found.get(name, "")))[:48] for name, key in SETTINGS.items()}
    return {key: text for key, text in texts.items() if text}


def _description(heading: Heading, part: xr.Dataset, columns: dict[str, str]) -> list[str]:
    entries = {
        "SAMPLING TROP" if heading.old else "TROPO SAMPLING INTERVAL": str(heading.interval),
        "TIME SYSTEM": "G" if heading.gps_time else "UTC",
        **_settings(part),
    }
    if sole_value(part, REFRACTIVITY) == K1 and not heading.old:
        entries["REFRACTIVITY COEFFICIENTS"] = f"{100 * K1:.4f} {100 * K2:.4f} {100 * K3:.1f}"
    if heading.technique is None:
        entries["SOURCE OF MET/DATA"] = "NWP"
    return [f" {keyword:<29} {value}" for keyword, value in (entries | columns).items()]


def _site_blocks(heading: Heading, rows: pd.DataFrame, span: str, code: str) -> list[str]:
    """The positions that are known."""
    sites = rows.drop_duplicates("site").reindex(
        columns=["site", "latitude", "longitude", "height", "undulation"]
    )
    identities, coordinates = [], []
    for site, latitude, longitude, height, undulation in sites.itertuples(index=False):
        if np.isnan(latitude + longitude + height):
            continue
        above_sea = "" if np.isnan(undulation) else f" {height - undulation:9.3f}"
        position = f"{longitude % 360:10.6f} {latitude:10.6f} {height:9.3f}{above_sea}"
        identities.append(f" {site:<9}  A --------- {code} {'':22} {position}")
        xyz = " ".join(f"{value:12.3f}" for value in to_cartesian(latitude, longitude, height))
        solution = f"{site:<4}  A    1 {code}" if heading.old else f"{site:<9}  A    1 {code} {span}"
        coordinates.append(f" {solution} {xyz} ------ {heading.agency:>5}")
    axes = "__STA_X_____ __STA_Y_____ __STA_Z_____ SYSTEM REMRK"
    if heading.old:
        return block("TROP/STA_COORDINATES", f"SITE PT SOLN T {axes}", coordinates)
    title = "STATION__ PT __DOMES__ T _STATION_DESCRIPTION__ _LONGITUDE _LATITUDE_ _HGT_ELI_ _HGT_MSL_"
    return [
        *block("SITE/ID", title, identities),
        *block("SITE/COORDINATES", f"STATION__ PT SOLN T __DATA_START__ __DATA_END____ {axes}", coordinates),
    ]


def header_lines(
    heading: Heading, part: xr.Dataset, rows: pd.DataFrame, columns: dict[str, str]
) -> list[str]:
    """All that precedes the `rows` of a file. `columns` has the keywords that describe their columns."""
    reference = {"DESCRIPTION": "atmogrid", "OUTPUT": "Troposphere estimates", "SOFTWARE": SOURCE}
    if heading.technique:
        code = heading.technique
    else:
        code = FORECAST if SOLUTION_TYPES[solution_types(part).max()] == "PRD" else ANALYSIS
        reference |= {"OUTPUT": "Troposphere from a numerical weather model", "INPUT": _weather_input(part)}
    span = " ".join(heading.epoch(time) for time in part["time"].values[[0, -1]])
    version, made = "0.01" if heading.old else "2.00", heading.epoch(pd.Timestamp.now("UTC"))
    return [
        f"%=TRO {version} {heading.agency} {made} {heading.agency} {span} {code} {heading.station or ' MIX'}",
        *block(
            "FILE/REFERENCE",
            "INFO_TYPE_________ INFO" + "_" * 56,
            [f" {key:<18} {value}" for key, value in reference.items()],
        ),
        *block(
            "TROP/DESCRIPTION",
            "_________KEYWORD_____________ __VALUE(S)" + "_" * 30,
            _description(heading, part, columns),
        ),
        *_site_blocks(heading, rows, span, code),
    ]
