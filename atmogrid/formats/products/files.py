"""Saving and opening products. Each format's module is imported only when it is needed."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.rasters import is_raster
from atmogrid.formats.detect import Kind, kind_of
from atmogrid.formats.outputs import output_suffix, staged
from atmogrid.formats.sources import PathLike, Sources, expand

if TYPE_CHECKING:
    import xarray as xr

    from atmogrid.core.inputs import OrPath

_EXCHANGED = (
    *(Kind.VIENNA_GRID, Kind.VIENNA_SITES, Kind.OROGRAPHY),
    *(Kind.SINEX_TRO, Kind.BERNESE_TRP, Kind.RTKLIB),
)
_OWN = "atmogrid product"


def save(
    product: xr.Dataset | OrPath, path: PathLike, *, overwrite: bool = False, zarr_format: int = 2
) -> None:
    """Compute a product and write it, in the format that its name ends in.

    Parameters
    ----------
    product : Dataset or paths
        What a function of atmogrid has made, or what `open_product` opens.
    path : path
        A name that ends in ``.zarr`` (also a URL), ``.nc`` or ``.csv``. Traced observations can also be
        ``.radiate`` or ``.trp``, and a radar raster ``.h5``, for MintPy. Of a calibration, ``.toml`` holds
        the fitted constants, and ``.csv`` the report without the single profiles.
    overwrite : bool
        Replace an existing output, once the new one is whole.
    zarr_format : {2, 3}
        The version of Zarr. Format 2 has the most readers.

    Examples
    --------
    >>> ag.save(ag.vmf("demo/weather.nc", sites="demo/sites.csv"), "vmf.nc")
    """
    import xarray as xr

    if not isinstance(product, xr.Dataset):
        raise InputError(
            f"{path}: save takes a Dataset; select variables with a list, as in product[['zhd']]"
        )
    if os.fspath(path).lower().endswith(".toml"):
        from atmogrid.formats.products.imf_coefficients import constants_of, write_imf_coefficients

        write_imf_coefficients(constants_of(product, path), path, overwrite=overwrite)
        return
    suffix = output_suffix(path, raster=is_raster(product))
    path = os.path.expanduser(path)
    if suffix in (".zarr", ".nc") and not {"product", "atmogrid_format"} <= product.attrs.keys():
        warn(f"{path}: this Dataset lacks a product's attributes, so open it with xarray, not open_product")
    if suffix == ".zarr":
        from atmogrid.formats.products.store import write_zarr

        write_zarr(product, path, overwrite=overwrite, zarr_format=zarr_format)
        return
    with staged(path, overwrite=overwrite) as draft:
        if suffix == ".nc":
            from atmogrid.formats.products.netcdf import write_netcdf

            write_netcdf(product, draft)
        elif suffix == ".h5":
            from atmogrid.formats.radar.mintpy import write_mintpy

            write_mintpy(product, draft)
        elif suffix == ".csv":
            from atmogrid.formats.products.csv import write_csv
            from atmogrid.formats.products.imf_coefficients import calibration_table

            is_report = product.attrs.get("product") == "calibration" and "profile" in product.dims
            write_csv(
                calibration_table(product).to_xarray().drop_vars("index") if is_report else product, draft
            )
        else:
            from atmogrid.formats.exchange.radiate import write_radiate, write_trp

            (write_trp if suffix == ".trp" else write_radiate)(product, draft)


def open_product(
    sources: Sources,
    *,
    orography: PathLike | xr.DataArray | None = None,
    sites: PathLike | xr.Dataset | None = None,
) -> xr.Dataset:
    """Open one product, whose format is told by its content.

    It reads what `save` wrote as Zarr, NetCDF or CSV; VMF1, VMF3, V3GR and GRAD grids and site files;
    SINEX_TRO; Bernese's TRP; RTKLIB's solution status; and a table of zenith delays.

    Parameters
    ----------
    sources : paths
        Files, folders, globs or URLs. Files of one kind are joined along time.
    orography : DataArray or path, optional
        The ellipsoidal heights (m) of the nodes of TU Wien's grids, which hold none. By default they come
        from the grids' orography file if it lies near them, and are NaN otherwise.
    sites : Dataset or path, optional
        The coordinates for site files, which hold none. Without it they are NaN.

    Returns
    -------
    xarray.Dataset
        The product, in SI units and UTC. Zarr, NetCDF and long series of grids are lazy.

    Examples
    --------
    >>> ag.open_product("demo/vmf_sites.zarr").zhd.dims
    ('time', 'site')
    """
    return open_files(expand(sources), orography, sites)


def open_files(
    paths: list[str],
    orography: PathLike | xr.DataArray | None,
    sites: PathLike | xr.Dataset | None,
    *,
    lazily: bool = False,
) -> xr.Dataset:
    """`open_product` of listed files. With `lazily`, even one of TU Wien's grids is read only on demand."""
    product = _open(paths, orography, sites, lazily)
    # Messages then name the user's files, not the weather behind them.
    product.encoding["source"] = name_some(paths, 1)
    return product


def _open(
    files: list[str],
    orography: PathLike | xr.DataArray | None,
    sites: PathLike | xr.Dataset | None,
    lazily: bool,
) -> xr.Dataset:
    from atmogrid.formats.products import joining

    by_format: dict[str, list[str]] = {}
    kinds: dict[str, Kind] = {}
    for path in files:
        kinds[path] = kind_of(path)
        by_format.setdefault(_format_of(path, kinds[path]), []).append(path)
    heights = by_format.pop(Kind.OROGRAPHY, [])
    if not by_format:
        raise InputError(
            f"{heights[0]}: holds node heights, and is not a product; give the grids that go with it"
        )
    if len(by_format) > 1:
        first, second, *_ = (f"{paths[0]} ({name})" for name, paths in by_format.items())
        raise InputError(f"{first} and {second}: are not of one kind; open them separately")
    ((name, paths),) = by_format.items()
    if name == Kind.VIENNA_GRID:
        return joining.open_vienna_grids(paths, orography, heights, lazily=lazily)
    if name == _OWN:
        product = joining.join_own_products({path: _open_own(path, kinds[path]) for path in paths})
        return joining.with_lacking_positions(product, paths[0], orography, sites)
    parts = {path: _read_series(name, path) for path in paths}
    product = joining.join_site_files(parts, sites)
    # A setting, such as the cut-off, is kept only if every file states the same.
    for key in set(parts[paths[0]].attrs) - {"source_time_system", "inputs"}:
        if any(part.attrs.get(key) != parts[paths[0]].attrs[key] for part in parts.values()):
            product.attrs.pop(key, None)
    return product


def _read_series(format: str, path: str) -> xr.Dataset:
    if format == Kind.SINEX_TRO:
        from atmogrid.formats.exchange.sinex.tro_reader import read_sinex_tro

        return read_sinex_tro(path)
    if format == Kind.BERNESE_TRP:
        from atmogrid.formats.exchange.bernese import read_bernese_trp

        return read_bernese_trp(path)
    if format == Kind.RTKLIB:
        from atmogrid.formats.gnss.rtklib import read_rtklib_solution

        return read_rtklib_solution(path)
    from atmogrid.formats.exchange.vienna.site_files import read_site_file

    return read_site_file(path)


def _format_of(path: str, kind: Kind) -> str:
    if kind is Kind.SINEX:
        raise InputError(f"{path}: is SINEX, not SINEX_TRO; give it as the sites")
    return kind if kind in _EXCHANGED else _OWN


def _open_own(path: str, kind: Kind) -> xr.Dataset:
    if kind is Kind.ZARR:
        from atmogrid.formats.products.store import open_store

        return _plausible(open_store(path), path)
    if kind is Kind.NETCDF:
        from atmogrid.formats.products.netcdf import open_netcdf

        return _plausible(open_netcdf(path), path)
    from atmogrid.formats.products.csv import read_csv_product

    return read_csv_product(path)


def _plausible(product: xr.Dataset, path: str) -> xr.Dataset:
    """A lazy product, once its units and the zenith delays of its first epoch are sure to be SI."""
    import dask
    import numpy as np

    from atmogrid.core.variables import VARIABLES
    from atmogrid.formats.tables.units import impossible

    for name in (name for name in ("ztd", "zhd", "zwd", "gn", "ge", "pwv") if name in product.data_vars):
        variable = product[name].variable
        unit = variable.attrs.get("units", "m")
        first = variable[:1] if variable.ndim else variable
        values = first.compute(scheduler=dask.get).values if name[0] == "z" else np.empty(0)
        too_large = impossible(name, values) & (values > 1)  # High above the ground they may be tiny.
        if unit != "m" or too_large.sum() > (~np.isnan(values)).sum() / 2:
            raise InputError(
                f"{path}: its {name} is not a possible {VARIABLES[name].description} in m"
                f"{'' if unit == 'm' else f', but in {unit}'}; convert it to m with xarray, and save it again"
            )
    return product
