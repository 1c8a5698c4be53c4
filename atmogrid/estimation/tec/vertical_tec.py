"""Vertical TEC above GNSS stations, from their dual-frequency observations (Ros et al. 2000, section 2)."""

import numpy as np
import pandas as pd
import xarray as xr

from atmogrid.core.errors import InputError, name_some, warn
from atmogrid.core.inputs import OrPath, Table, as_observations, as_sites
from atmogrid.core.metadata import QUALITY_DTYPE, as_product, inputs_of
from atmogrid.core.sites import site_index
from atmogrid.core.variables import Quality
from atmogrid.estimation.tec.arcs import SHORTEST_ARC, levelled_arcs
from atmogrid.estimation.tec.biases import as_priors, bias_names, devices_of, with_known_biases
from atmogrid.estimation.tec.error_budget import ANOMALY_LATITUDE, LISTED_SHARE, bias_doubt
from atmogrid.estimation.tec.smoother import OWN_BIASES, Fit, fit_planes
from atmogrid.ionosphere.magnetic_field import dip_latitude
from atmogrid.physics.ionosphere import (
    line_of_sight,
    pierce_point,
    single_layer_mapping,
    sun_azimuth,
    unit_vector,
)

_PLACE = ["latitude", "longitude", "height"]
_MEASURED = ["code_1", "code_2", "phase_1", "phase_2", "frequency_1", "frequency_2"]
_DEGREES_PER_SECOND = 360 / 86400
_FEWEST_SATELLITES = 4
_LARGEST_SIGMA = 1.5  # TECU: the error that Ros et al. assume, or a tenth of the value
_MOST_EPOCHS = 1_000_000
_LARGEST_MISFIT = 2.0  # sound receivers stay near 1
_LARGEST_DOUBT = 3.0  # TECU: about 1 ns of a receiver's bias
_GIVE_BIASES = "known code biases with `biases=`"


def estimate_tec(
    observations: Table | OrPath,
    *,
    biases: xr.Dataset | OrPath | None = None,
    cutoff: float = 10.0,
    interval: float = 300.0,
    shell_height: float = 450e3,
    orbits: OrPath | None = None,
) -> xr.Dataset:
    """Estimate the vertical TEC above GNSS stations, its gradients and the code biases.

    Parameters
    ----------
    observations : Dataset, DataFrame or paths
        Those of one station or several, as `read_gnss` gives them, or RINEX files.
    biases : Dataset or paths, optional
        Known code biases, as `read_biases` gives them. Those of the observed satellites, stations, signal
        pairs and period are used, and the others are estimated.
    cutoff : float
        The lowest elevation, in degrees.
    interval : float
        The step of the result, in seconds of UTC.
    shell_height : float
        The height of the thin shell, in m.
    orbits : paths, optional
        SP3 or RINEX navigation files, if the observations are RINEX files.

    Returns
    -------
    xarray.Dataset
        A "vtec" product along time and site: ``vtec`` (TECU), its gradients (TECU per degree) and
        ``code_bias`` (s), with formal errors. ``quality`` marks epochs without data, or whose TEC is poorly
        determined.

    References
    ----------
    Ros et al. (2000), A GPS-based method to model the plasma effects in VLBI observations, section 2.

    Examples
    --------
    >>> ag.estimate_tec("demo/gnss/simu.rnx.gz", orbits="demo/gnss/orbits.sp3.gz").vtec.dims
    ('time', 'site')
    """
    if orbits is not None:
        raise InputError("`orbits=` goes with the paths of RINEX files; leave it out")
    _check_options(cutoff, interval, shell_height)
    dataset = as_observations(observations)
    table = _table(dataset)
    sites = as_sites(table[["site", *_PLACE]].drop_duplicates("site"))
    midnight = table["time"].min().floor("D")
    table["seconds"] = (table["time"] - midnight) / pd.Timedelta(seconds=1)
    table["site_index"] = site_index(dataset, sites)

    rays = _rays(table[table["elevation"] >= cutoff], interval)
    if rays.empty:
        raise InputError(
            f"{name_some(inputs_of(dataset)[:1] or ['the observations'])}: no satellite is tracked for "
            f"{SHORTEST_ARC / 60:g} minutes above {cutoff:g}° without a gap or slip; "
            "give more data or a lower cutoff"
        )
    epochs = _epochs(rays, interval)
    rays = rays.assign(**_geometry(rays, shell_height), **bias_names(rays))
    rays["epoch"] -= rays["epoch"].min()
    devices = with_known_biases(devices_of(rays), biases, rays["time"])
    fit = fit_planes(rays, epochs, sites.sizes["site"], as_priors(devices))

    time = (midnight + pd.to_timedelta(np.round(epochs, 6), "s")).as_unit("ns").to_numpy()
    product = _series(fit, rays, time, sites)
    errors = _site_errors(product, rays, devices, shell_height).assign(misfit=fit.misfit)
    product = _with_errors(product, errors["offset"].to_numpy()).assign(_biases(fit, devices, errors))
    product["shell_height"] = xr.full_like(product["vtec"], shell_height)
    _warn_of_doubtful_sites(product, errors)
    options: dict[str, object] = {"cutoff": cutoff, "interval": interval, "shell_height": shell_height}
    inputs = inputs_of(dataset)
    if biases is not None:
        options["known_biases"] = devices.index[devices["value"].notna()].tolist()
        inputs += inputs_of(biases)
    return as_product(product, "vtec", inputs=inputs, options=options)


def _site_errors(
    product: xr.Dataset, rays: pd.DataFrame, devices: pd.DataFrame, shell_height: float
) -> pd.DataFrame:
    """Each site's `dip` latitude, whether its bias is `listed`, and the `offset` (TECU) it may have."""
    count = product.sizes["site"]
    place = product["latitude"].values, product["longitude"].values
    dip = dip_latitude(product["time"].values[:1].repeat(count), *place, shell_height)
    doubt = np.zeros(count)
    for site, own in rays.groupby("site_index"):
        doubt[site] = bias_doubt(product.isel(site=site), own, dip[site], shell_height)
    receivers = devices[devices["site"] != ""]
    sigma = np.hypot(receivers["sigma"], receivers["system"].map(OWN_BIASES).fillna(0.0))
    stated = sigma.groupby(receivers["site_index"]).min().reindex(range(count))
    offset = np.hypot(stated, LISTED_SHARE * doubt).fillna(pd.Series(doubt))
    return pd.DataFrame({"dip": dip, "listed": stated.notna(), "offset": offset})


def _with_errors(product: xr.Dataset, offset: np.ndarray) -> xr.Dataset:
    sigma = np.hypot(product["vtec_sigma"], offset)
    doubted = sigma > np.maximum(_LARGEST_DOUBT, product["vtec"] / 2)
    quality = product["quality"] | (doubted * int(Quality.POOR_GEOMETRY)).astype(QUALITY_DTYPE)
    return product.assign(vtec_sigma=sigma, quality=quality)


def _warn_of_doubtful_sites(product: xr.Dataset, errors: pd.DataFrame) -> None:
    names, flagged = product["site"].values, (product["quality"].values != 0).all(axis=0)
    remedy = f"give several hours of data, or {_GIVE_BIASES}"
    if errors["misfit"].max() > _LARGEST_MISFIT:
        worst = errors["misfit"].argmax()
        remedy = f"a code bias at {names[worst]} seems to change: split its data at a receiver reset"
        if errors["listed"][worst]:
            remedy += ", and check that the known biases are those of this receiver"
    if flagged.any():
        warn(
            f"the observations of {name_some(names[flagged])} do not separate TEC from the biases, "
            f"and every epoch is flagged; {remedy}"
        )
    sigma = product["vtec_sigma"].to_pandas().median().to_numpy()
    limit = np.clip(product["vtec"].to_pandas().mean().to_numpy() / 3, _LARGEST_SIGMA, _LARGEST_DOUBT)
    if (doubted := (sigma > limit) & ~errors["listed"].to_numpy() & ~flagged).any():
        sites = [
            f"{name} (by {error:.1f} TECU{', near the equatorial anomaly' * (abs(dip) < ANOMALY_LATITUDE)})"
            for name, error, dip in zip(names[doubted], sigma[doubted], errors["dip"][doubted], strict=True)
        ]
        warn(
            f"the receiver's bias, and with it the whole VTEC series, is uncertain at {name_some(sites, 3)}; "
            f"give {_GIVE_BIASES}, from a file that lists the station"
        )


def _check_options(cutoff: float, interval: float, shell_height: float) -> None:
    ranges = {
        "cutoff": (cutoff, 0, 89, "degrees"),
        "interval": (interval, 1, 3600, "seconds"),
        "shell height": (shell_height, 100_000, 2_000_000, "metres"),
    }
    if faults := [
        f"the {name} is {value:g}, and must be between {low} and {high} {unit}"
        for name, (value, low, high, unit) in ranges.items()
        if not low <= value <= high
    ]:
        raise InputError("; ".join(faults))


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    needed = ["time", "site", *_PLACE, "satellite", "azimuth", "elevation", *_MEASURED]
    if lacking := [name for name in needed if name not in dataset]:
        raise InputError(f"the observations lack {name_some(lacking)}; read them with read_gnss")
    table = pd.DataFrame({name: dataset[name].values for name in needed})
    table["signals"] = dataset["signals"].values if "signals" in dataset else "P1-P2"
    table["lost_lock"] = dataset["lost_lock"].values if "lost_lock" in dataset else False
    return table


def _rays(table: pd.DataFrame, interval: float) -> pd.DataFrame:
    """Levelled slant TEC: of each track, the observation nearest to each epoch."""
    table = table[np.isfinite(table[_MEASURED]).all(axis=1)]
    arcs: list[pd.DataFrame] = []
    for _, track in table.groupby(["site_index", "satellite", "signals"]):
        for arc in levelled_arcs(track):
            epoch = np.round(arc["seconds"] / interval)
            arc = arc.assign(arc=len(arcs), epoch=epoch.astype(int), late=arc["seconds"] - epoch * interval)
            arcs.append(arc.sort_values("late", key=abs).drop_duplicates("epoch"))
    if not arcs:
        return pd.DataFrame()
    rays = pd.concat(arcs).sort_values("late", key=abs)
    return rays.drop_duplicates(["site_index", "satellite", "epoch"]).reset_index(drop=True)


def _epochs(rays: pd.DataFrame, interval: float) -> np.ndarray:
    if np.ptp(rays["epoch"]) > _MOST_EPOCHS:
        raise InputError(
            f"the observations span over {_MOST_EPOCHS:,} epochs, the limit; estimate shorter periods"
        )
    return interval * np.arange(rays["epoch"].min(), rays["epoch"].max() + 1.0)


def _geometry(rays: pd.DataFrame, shell_height: float) -> dict[str, np.ndarray]:
    """The slant factor, and the pierce point's offset from the site (degrees) in the Sun-fixed frame."""
    latitude, longitude, height, azimuth, elevation = rays[[*_PLACE, "azimuth", "elevation"]].to_numpy().T
    north, east = pierce_point(latitude, longitude, azimuth, elevation, shell_height, height=height)
    # The Earth turns between the epoch and the observation.
    point = np.array(unit_vector(north, east + rays["late"].to_numpy() * _DEGREES_PER_SECOND))
    offsets = (np.sum(point * line_of_sight(latitude, longitude, way, 0), axis=0) for way in (0, 90))
    return {
        "mapping": single_layer_mapping(elevation, shell_height, height=height),
        **dict(zip(("north", "east"), map(np.degrees, offsets), strict=True)),
    }


def _series(fit: Fit, rays: pd.DataFrame, time: np.ndarray, sites: xr.Dataset) -> xr.Dataset:
    count = np.zeros(fit.planes.shape[:2], np.int32)
    np.add.at(count, (rays["epoch"], rays["site_index"]), 1)

    # Ros' χ grows away from the Sun, and Ψ counterclockwise about the direction to it.
    sun = np.radians(sun_azimuth(time[:, None], sites["latitude"].values, sites["longitude"].values))
    zero = np.zeros_like(sun)
    readings = {
        "vtec": (zero + 1, zero, zero),
        "vtec_gradient_north": (zero, zero + 1, zero),
        "vtec_gradient_east": (zero, zero, zero + 1),
        "vtec_gradient_psi": (zero, -np.sin(sun), np.cos(sun)),
        "vtec_gradient_chi": (zero, -np.cos(sun), -np.sin(sun)),
    }
    values = {}
    for name, weights in readings.items():
        variance = np.einsum("its,tsij,jts->ts", weights, fit.covariances, weights)
        values[name] = np.where(count > 0, np.einsum("its,tsi->ts", weights, fit.planes), np.nan)
        values[f"{name}_sigma"] = np.where(count > 0, np.sqrt(variance), np.nan)

    vtec, sigma = values["vtec"], values["vtec_sigma"]
    sound = (
        (count >= _FEWEST_SATELLITES) & (sigma <= np.maximum(_LARGEST_SIGMA, vtec / 10)) & (vtec > -2 * sigma)
    )
    sound &= fit.misfit <= _LARGEST_MISFIT
    quality = np.isnan(vtec) * Quality.MISSING + ((count > 0) & ~sound) * Quality.POOR_GEOMETRY
    values |= {"observation_count": count, "quality": quality.astype(QUALITY_DTYPE)}
    variables = {name: (("time", "site"), array) for name, array in values.items()}
    return xr.Dataset(variables, {"time": time, **sites.coords})


def _biases(fit: Fit, devices: pd.DataFrame, errors: pd.DataFrame) -> dict[str, xr.DataArray]:
    """Biases in seconds, with the sign of IONEX: first frequency minus second."""
    devices = devices.loc[fit.biases.index]
    further = np.where(devices["site"] != "", errors["offset"].to_numpy()[devices["site_index"]], 0.0)
    sigma, per_second = np.hypot(fit.biases["sigma"].to_numpy(), further), devices["per_second"].to_numpy()
    names = {"device": fit.biases.index.to_numpy(object)}
    return {
        "code_bias": xr.DataArray(fit.biases["value"].to_numpy() / per_second, names),
        "code_bias_sigma": xr.DataArray(sigma / np.abs(per_second), names),
    }
