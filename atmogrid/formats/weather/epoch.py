"""The task that reads one epoch, and fills the pressure levels that a variable lacks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from atmogrid.core.errors import InputError
from atmogrid.core.levels import span, warn_if_sparse
from atmogrid.formats.weather import levels as level_rules
from atmogrid.formats.weather import plausibility
from atmogrid.formats.weather.index import UNSTATED, iso, paths_of
from atmogrid.formats.weather.model_epoch import load_model_epoch
from atmogrid.formats.weather.model_levels import Columns
from atmogrid.formats.weather.pieces import Field, Piece, make_specific
from atmogrid.formats.weather.quantities import (
    HEIGHT,
    RELATIVE,
    SPECIFIC,
    TEMPERATURE,
)

_FEWEST_LEVELS = 3


class Epoch(NamedTuple):
    """All that the task of one epoch needs."""

    time: np.datetime64
    levels: np.ndarray
    pieces: Sequence[Piece]
    columns: Columns | None = None  # on model levels


def load_epoch(epoch: Epoch) -> tuple[np.ndarray, ...]:
    """Height, temperature and specific humidity, each (1, level, y, x), of the latest run with values.

    Last come that run's `EPOCH_FACTS`, (2, 1). Weather that states no lead counts as an analysis.
    """
    if epoch.columns:
        return load_model_epoch(epoch.time, epoch.columns, epoch.pieces)
    for lead in sorted({max(piece.lead, 0) for piece in epoch.pieces}):
        pieces = [piece for piece in epoch.pieces if piece.lead in (lead, UNSTATED)]
        fields = _read(epoch, sorted(pieces, key=lambda piece: (piece.preliminary, piece.path)))
        lack = _lack(epoch.levels, fields)
        if lack is None:
            break
    paths = paths_of(pieces)
    if lack:
        raise InputError(
            f"{paths}: at {iso(epoch.time)} it has {lack}; get that epoch again, or leave it out"
        )
    if any(field.blank - field.origins.keys() for field in fields):  # the headers did not show these
        warn_if_sparse(paths, epoch.levels, np.array([field.present for field in fields]))
    height, temperature, humidity = (field.values for field in fields)
    level_rules.fill_humidity(humidity, epoch.levels, fields[2].present)
    level_rules.fill_height(height, temperature, humidity, epoch.levels, fields[0].present)
    if fault := plausibility.fault(height, temperature, humidity, epoch.levels):
        raise InputError(f"{paths}: at {iso(epoch.time)} {fault}")
    preliminary = any(piece.preliminary for field in fields for piece in field.origins.values())
    return height[None], temperature[None], humidity[None], np.array([[lead], [preliminary]], float)


def _read(epoch: Epoch, pieces: list[Piece]) -> tuple[Field, Field, Field]:
    height, temperature, humidity = (Field(epoch.time, epoch.levels, pieces[0].grid.shape) for _ in range(3))

    def read(field: Field, *quantities: str) -> None:
        for piece in (piece for quantity in quantities for piece in pieces if piece.quantity == quantity):
            field.read(piece, temperature.values)
        field.blank_absent()

    read(temperature, TEMPERATURE)
    if temperature.origins:
        level_rules.fill_temperature(temperature.values, epoch.levels, temperature.present)
    read(height, HEIGHT)
    read(humidity, SPECIFIC, RELATIVE)
    for row, piece in humidity.origins.items():
        if piece.quantity == RELATIVE:
            make_specific(piece, humidity.values[row], temperature.values[row], float(epoch.levels[row]))
    return height, temperature, humidity


def _lack(levels: np.ndarray, fields: Sequence[Field]) -> str | None:
    """What the values lack although the headers promised it. Levels under high ground may be empty."""
    for name, field in zip(("geopotential height", "temperature", "humidity"), fields, strict=True):
        if not field.origins:
            return f"no values of {name}"
        if len(field.origins) < _FEWEST_LEVELS:
            return f"values of {name} on only {span(levels[field.present])}"
        top = levels[max(field.origins)]
        if top > (level_rules.LOWEST_HUMIDITY_TOP if name == "humidity" else levels[-1]):
            return f"no values of {name} above {top / 100:g} hPa"
    return None


def load_orography(piece: Piece) -> np.ndarray:
    field = Field(np.datetime64("NaT", "ns"), np.zeros(1), piece.grid.shape)
    field.read(piece, field.values)
    field.blank_absent()
    # CDS gives a geopotential on one pressure level no level coordinate, just like that of the surface.
    lowest = plausibility.extremes(field.values)[0]
    if piece.grid.is_global and np.ptp(piece.grid.y) > 90 and lowest > 200:
        raise InputError(
            f"{piece.path}: {piece.name} has no level but is nowhere below {lowest:.0f} m, so it is not "
            "an orography; give it its pressure level, or leave it out"
        )
    return field.values[0]
