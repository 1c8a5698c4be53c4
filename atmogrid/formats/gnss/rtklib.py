"""RTKLIB's solution status (.stat) of a precise point positioning run, with residuals."""

import json
import os

import numpy as np
import pandas as pd
import xarray as xr

from atmogrid.core.errors import InputError
from atmogrid.core.metadata import QUALITY_DTYPE, as_product, describe
from atmogrid.formats.sources import PathLike, read_text
from atmogrid.physics.geodesy import to_geodetic
from atmogrid.physics.gradients import macmillan_mapping
from atmogrid.physics.nmf import nmf_mapping
from atmogrid.physics.time import GPS_ORIGIN, gps_to_utc
from atmogrid.physics.zenith import saastamoinen_zhd

# For each record, the place and the range of the fields that we use. Later versions append more.
_TIME = {"week": (1, 0, 9999), "second": (2, 0, 604800)}
_RECORDS: dict[str, dict[str, tuple[int, float, float]]] = {
    "$POS": {**_TIME, "x": (4, -1e8, 1e8), "y": (5, -1e8, 1e8), "z": (6, -1e8, 1e8)},
    "$TROP": {**_TIME, "ztd": (5, -1e3, 1e3), "ztd_sigma": (6, 0, 1e3)},
    "$TRPG": {
        **_TIME,
        "gn": (5, -1e3, 1e3),
        "ge": (6, -1e3, 1e3),
        "gn_sigma": (7, 0, 1e3),
        "ge_sigma": (8, 0, 1e3),
    },
    "$SAT": {
        **_TIME,
        "frequency": (4, 1, 9),
        "azimuth": (5, 0, 360),
        "elevation": (6, -90, 90),
        "residual": (8, -1e9, 1e9),
        "valid": (9, 0, 1),
    },
}
_GRADIENTS = ["gn", "ge", "gn_sigma", "ge_sigma"]

CONVERGED = 0.02
"""Epochs at which RTKLIB's own error of the zenith delay is above this (m) are left out."""


def read_rtklib(path: PathLike, *, site: str | None = None) -> xr.Dataset:
    """Read the slants of an RTKLIB solution, for `estimate_troposphere` and `estimate_gradients`.

    Parameters
    ----------
    path : path
        A ``.stat`` file that holds the residuals.
    site : str, optional
        The receiver's name. The default is the file's name.

    Returns
    -------
    xarray.Dataset
        Along ``observation``, with times in UTC. ``residual`` is the post-fit carrier-phase residual (m).
        ``delay`` (m) adds to it the troposphere that RTKLIB had estimated at that epoch, and so inherits that
        estimate's errors: they are the columns ``ztd_sigma``, ``gn_sigma`` and ``ge_sigma``.

    Examples
    --------
    >>> gradients = ag.estimate_gradients(ag.read_rtklib("esbc.pos.stat", site="ESBC"))  # doctest: +SKIP
    """
    records = _parse(path)
    epochs, position = _solution(path, records)
    rays = records["$SAT"]
    rays = rays[(rays.valid == 1) & (rays.frequency == 1) & (rays.elevation > 0)]
    rays = rays.merge(epochs, on="time").sort_values(["time", "satellite"])
    if rays.empty:
        raise InputError(f"{path}: has no valid $SAT records; run RTKLIB with out-outstat=residual")
    time, elevation, azimuth = (rays[name].to_numpy() for name in ("time", "elevation", "azimuth"))
    hydrostatic, wet = nmf_mapping(elevation, time, position["latitude"], position["height"])
    delay = hydrostatic * rays.zhd + wet * (rays.ztd - rays.zhd) + rays.residual
    if "gn" in rays:
        along = rays["gn"] * np.cos(np.radians(azimuth)) + rays["ge"] * np.sin(np.radians(azimuth))
        delay += macmillan_mapping(elevation, wet) * along
    rays = rays.assign(delay=delay, **position)
    names = ["time", "azimuth", "elevation", "delay", "residual", *position, *rays.filter(like="_sigma")]
    slants = xr.Dataset({name: ("observation", rays[name].to_numpy()) for name in names})
    slants["site"] = "observation", np.full(len(rays), site or _default_name(path))
    slants["satellite"] = "observation", rays.satellite.to_numpy(str)
    return describe(slants).assign_attrs(inputs=json.dumps([os.fspath(path)], ensure_ascii=False))


def read_rtklib_solution(path: PathLike, *, site: str | None = None) -> xr.Dataset:
    """RTKLIB's own estimates as a troposphere product: `ztd`, and `gn` and `ge` if it made them, all in m."""
    epochs, position = _solution(path, _parse(path))
    names = [name for name in ("ztd", "ztd_sigma", *_GRADIENTS) if name in epochs]
    product = xr.Dataset(
        {name: (("time", "site"), epochs[[name]].to_numpy()) for name in names},
        coords={
            "time": epochs.time.to_numpy(),
            "site": [site or _default_name(path)],
            **{name: ("site", [value]) for name, value in position.items()},
        },
    )
    product["quality"] = xr.zeros_like(product.ztd, QUALITY_DTYPE)
    return as_product(product, "troposphere", inputs=[os.fspath(path)])


def _default_name(path: PathLike) -> str:
    """A station's name leads the names of its files, and has at most nine characters."""
    return os.path.basename(path).replace("_", ".").split(".")[0][:9] or "receiver"


def _parse(path: PathLike) -> dict[str, pd.DataFrame]:
    lines: dict[str, list[tuple[int, str]]] = {kind: [] for kind in _RECORDS}
    *whole, last = read_text(path).split("\n")
    if last.strip():
        raise InputError(
            f"{path}: ends within line {len(whole) + 1}; get the file again, or delete that line"
        )
    for number, line in enumerate(whole, 1):
        if (kind := line.partition(",")[0]) in lines:
            lines[kind].append((number, line))
    return {kind: _table(path, kind, found) for kind, found in lines.items()}


def _table(path: PathLike, kind: str, lines: list[tuple[int, str]]) -> pd.DataFrame:
    fields = _RECORDS[kind]
    rows, satellites = [], []
    for number, line in lines:
        words = line.split(",")
        try:
            row = [float(words[place]) for place, _, _ in fields.values()]
        except (ValueError, IndexError):
            row = [np.nan] * len(fields)
        if not all(low <= value <= high for value, (_, low, high) in zip(row, fields.values(), strict=True)):
            raise InputError(f"{path}: line {number} is not a valid {kind} record; correct or delete it")
        rows.append(row)
        satellites.append(words[3].strip())
    table = pd.DataFrame(rows, columns=list(fields), dtype=float)
    milliseconds = np.round((table.pop("week") * 604800 + table.pop("second")).to_numpy() * 1e3)
    table["time"] = gps_to_utc(GPS_ORIGIN + milliseconds.astype("timedelta64[ms]"))
    if kind == "$SAT":
        table["satellite"] = pd.Series(satellites, dtype=object)
    # A combined run writes the forward pass and then the backward one. Each epoch takes the last.
    return table.drop_duplicates(
        [name for name in ("time", "satellite", "frequency") if name in table], keep="last"
    )


def _solution(path: PathLike, records: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, dict[str, float]]:
    """The converged epochs with gradients in metres, and the receiver's position."""
    epochs = records["$TROP"].merge(records["$POS"], on="time").sort_values("time")
    # Relative positioning writes the wet delay in place of the total, and double differences as residuals.
    if epochs.empty or epochs.ztd.median() < 1:
        raise InputError(
            f"{path}: has no $POS and $TROP records of a total zenith delay; "
            "run RTKLIB in a PPP mode with pos1-tropopt=est-ztd or est-ztdgrad"
        )
    if len(records["$TRPG"]):
        epochs = epochs.merge(records["$TRPG"], on="time")
    epochs = epochs[epochs.ztd_sigma <= CONVERGED]
    if epochs.empty:
        raise InputError(f"{path}: its zenith delay never converges to {CONVERGED} m; process a longer span")
    latitude, longitude, height = map(float, to_geodetic(*epochs[["x", "y", "z"]].median()))
    if not -100 <= height <= 1e4:
        raise InputError(
            f"{path}: its height of {height:.0f} m is outside RTKLIB's troposphere; check the run"
        )
    # RTKLIB's standard atmosphere. Its gradients are fractions of the delay that is left after this.
    above = max(height, 0)
    epochs = epochs.assign(zhd=saastamoinen_zhd(101325 * (1 - 2.2557e-5 * above) ** 5.2568, latitude, above))
    for name in epochs.columns.intersection(_GRADIENTS):
        wet = epochs.ztd - epochs.zhd
        epochs[name] *= wet.abs() if name.endswith("_sigma") else wet
    return epochs, {"latitude": latitude, "longitude": longitude, "height": height}
