"""``atmogrid imf``, ``vmf``, ``trace`` and ``vtec``."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from atmogrid.cli import options
from atmogrid.cli.console import counted, progress, say

if TYPE_CHECKING:
    from atmogrid.batch.job import Job
    from atmogrid.core.subsets import Subset


class Method(StrEnum):
    rotated = "rotated"
    linear = "linear"
    nearest = "nearest"


_GRID_HELP = (
    "The grid: native, for the weather's own; TU Wien's 1x1, 5x5 or 2.5x2; or other steps in longitude and "
    "latitude, such as 0.25x0.25. It is cut to the weather's area. Default without --sites: {}."
)
Orography = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="The grid's heights: TU Wien's orography file. Default: the weather's, else sea level.",
    ),
]
Heights = Annotated[
    str | None,
    typer.Option(
        metavar="auto|LIST",
        help="A height axis for the grid: metres above the ellipsoid, such as 0,500,1000, "
        "or auto for all land.",
    ),
]
ZarrFormat = Annotated[
    int,
    typer.Option(
        "--zarr-format",
        metavar="2|3",
        min=2,
        max=3,
        help="The Zarr format of the output. More programs can read format 2.",
    ),
]


def _write(
    job: "Job",
    selection: "Subset",
    inputs: list[str],
    others: list[str | None],
    output: str,
    overwrite: bool,
    zarr_format: int,
    workers: int | None,
    scheduler: str | None,
) -> None:
    from atmogrid.batch.products import write_product
    from atmogrid.formats.outputs import check_output
    from atmogrid.parallel.workers import Workers

    check_output(output, [*inputs, *others], overwrite=overwrite)
    pool = Workers(workers, scheduler, progress=progress)
    epochs = write_product(
        job, inputs, output, pool, overwrite=overwrite, zarr_format=zarr_format, selection=selection
    )
    say(f"wrote {output}: {counted(epochs, 'epoch')}")


def _heights(text: str | None) -> str | list[float] | None:
    if text is None or text == "auto":
        return text
    return options.parse_numbers(text, "--heights", "auto, or metres separated by commas, such as 0,500,1000")


def imf(
    weather: options.Weather,
    output: options.Output,
    sites: options.OptionalSites = None,
    grid: Annotated[
        str | None, typer.Option("--grid", metavar="GRID", help=_GRID_HELP.format("native"))
    ] = None,
    region: options.Region = None,
    orography: Orography = None,
    heights: Heights = None,
    coefficients: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Regression constants from atmogrid calibrate. Default: Niell's."),
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    site: options.SiteNames = None,
    geoid: options.GeoidOption = options.Geoid.egm96,
    time: options.Time = None,
    variable: options.Variables = None,
    member: options.Member = None,
    time_from: options.TimeFrom = None,
    humidity_rule: options.HumidityRule = None,
    overwrite: options.Overwrite = False,
    zarr_format: ZarrFormat = 2,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compute isobaric mapping functions at sites or on a grid.

    The product also holds zenith delays. The weather needs the 200 hPa level. For a job that can be resumed
    and extended, see atmogrid run.

    Example: atmogrid imf hgt.2020.nc air.2020.nc shum.2020.nc --sites vlbi.csv -o imf.zarr
    """
    from atmogrid.batch.job import Job, with_files

    names, selection = options.parse_variables(variable), options.parse_selection(start, end, site, region)
    job = Job(
        "imf",
        grid=grid,
        region=selection.region,
        heights=_heights(heights),
        geoid=geoid.value,
        time=time,
        variables=names,
        member=member,
        time_from=time_from,
        humidity_rule=humidity_rule,
    )
    job = with_files(job, sites=sites, orography=orography, coefficients=coefficients)
    _write(
        job,
        selection,
        weather,
        [sites, orography, coefficients],
        output,
        overwrite,
        zarr_format,
        workers,
        scheduler,
    )


def vmf(
    weather: options.Weather,
    output: options.Output,
    sites: options.OptionalSites = None,
    grid: Annotated[str | None, typer.Option("--grid", metavar="GRID", help=_GRID_HELP.format("1x1"))] = None,
    region: options.Region = None,
    orography: Orography = None,
    heights: Heights = None,
    start: options.Start = None,
    end: options.End = None,
    site: options.SiteNames = None,
    geoid: options.GeoidOption = options.Geoid.egm96,
    time: options.Time = None,
    variable: options.Variables = None,
    member: options.Member = None,
    time_from: options.TimeFrom = None,
    humidity_rule: options.HumidityRule = None,
    overwrite: options.Overwrite = False,
    zarr_format: ZarrFormat = 2,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Ray-trace VMF1, VMF3 and gradients at sites or on a grid.

    The product also holds zenith delays, pressure, temperature and water vapour. For a job that can be
    resumed and extended, see atmogrid run.

    Example: atmogrid vmf 'era5/*.grib' --sites gnss.ell -o vmf.zarr
    """
    from atmogrid.batch.job import Job, with_files

    names, selection = options.parse_variables(variable), options.parse_selection(start, end, site, region)
    job = Job(
        "vmf",
        grid=grid,
        region=selection.region,
        heights=_heights(heights),
        geoid=geoid.value,
        time=time,
        variables=names,
        member=member,
        time_from=time_from,
        humidity_rule=humidity_rule,
    )
    job = with_files(job, sites=sites, orography=orography)
    _write(job, selection, weather, [sites, orography], output, overwrite, zarr_format, workers, scheduler)


def _azimuths(text: str) -> int | list[float]:
    return int(text) if text.isdecimal() and len(text) < 100 else options.parse_numbers(text, "--azimuths")


def trace(
    weather: options.Weather,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A name that ends in .zarr, .nc or .csv; with --observations also .radiate or .trp.",
        ),
    ],
    sites: options.OptionalSites = None,
    sky: Annotated[
        bool,
        typer.Option(
            "--sky",
            help="Trace rays over the whole sky, so that atmogrid delay can interpolate to any direction.",
        ),
    ] = False,
    elevations: Annotated[
        str | None, typer.Option(metavar="LIST", help="Vacuum elevations in degrees, such as 3,5,10.")
    ] = None,
    azimuths: Annotated[
        str | None,
        typer.Option(
            metavar="N|LIST",
            help=(
                "The number of evenly spaced azimuths, or a list in degrees such as 0,90. Write a single "
                "azimuth with a decimal point, as in 90.0. Default: 8."
            ),
        ),
    ] = None,
    observations: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help=(
                "Trace one ray for each observation in this table or VieVS azel file. A table has time, "
                "site and the direction: azimuth and elevation, ra and dec, or satellite."
            ),
        ),
    ] = None,
    orbits: options.Orbits = None,
    wavelength: options.Wavelength = None,
    start: options.Start = None,
    end: options.End = None,
    site: options.SiteNames = None,
    geoid: options.GeoidOption = options.Geoid.egm96,
    time: options.Time = None,
    variable: options.Variables = None,
    member: options.Member = None,
    time_from: options.TimeFrom = None,
    humidity_rule: options.HumidityRule = None,
    overwrite: options.Overwrite = False,
    zarr_format: ZarrFormat = 2,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Ray-trace slant delays through the weather.

    Give --sky or --elevations, for the same rays at every site and epoch, or --observations, which are
    interpolated between the weather's epochs. Observations that have their own latitude, longitude and
    height need no --sites.

    Example: atmogrid trace gfs.grib2 --sites vlbi.csv --elevations 3,5,10 --azimuths 8 -o rays.csv
    """
    if sky + (elevations is not None) + (observations is not None) != 1:
        raise typer.BadParameter("give either --elevations, such as 3,5,10, or --observations FILE, or --sky")
    if azimuths is not None and elevations is None:
        raise typer.BadParameter("observations and --sky have their own azimuths", param_hint="--azimuths")
    if sites is None and observations is None:
        raise typer.BadParameter("give the sites from which to trace", param_hint="--sites")
    if orbits and observations is None:
        raise typer.BadParameter(
            "give --observations too, as atmogrid track lists them", param_hint="--orbits"
        )
    from atmogrid.batch.job import Job, with_files

    selection = options.parse_selection(start, end, site)
    job = Job(
        "trace",
        sky=sky or None,
        elevations=None if elevations is None else options.parse_numbers(elevations, "--elevations"),
        azimuths=None if azimuths is None else _azimuths(azimuths),
        wavelength=wavelength,
        geoid=geoid.value,
        time=time,
        variables=options.parse_variables(variable),
        member=member,
        time_from=time_from,
        humidity_rule=humidity_rule,
    )
    job = with_files(job, sites=sites)
    if observations is None:
        _write(job, selection, weather, [sites], output, overwrite, zarr_format, workers, scheduler)
        return
    from atmogrid.batch.products import write_observation_rays
    from atmogrid.formats.outputs import check_output
    from atmogrid.parallel.workers import Workers

    check_output(output, [*weather, sites, observations, *(orbits or [])], overwrite=overwrite, traced=True)
    pool = Workers(workers, scheduler, progress=progress)
    traced, rows = write_observation_rays(
        job,
        weather,
        observations,
        output,
        pool,
        overwrite=overwrite,
        zarr_format=zarr_format,
        orbits=orbits,
        selection=selection,
    )
    say(f"wrote {output}: {f'rays for {traced} of ' * (traced < rows)}{counted(rows, 'observation')}")


def vtec(
    ionex: Annotated[
        list[str],
        typer.Argument(
            metavar="IONEX...", help="IONEX maps, plain, .gz or .Z: files, folders, globs or URLs."
        ),
    ],
    output: options.Output,
    sites: options.Sites,
    method: Annotated[
        Method,
        typer.Option(
            help="Interpolation in time: between maps that are rotated with the Sun, linear, or nearest."
        ),
    ] = Method.rotated,
    start: options.Start = None,
    end: options.End = None,
    site: options.SiteNames = None,
    overwrite: options.Overwrite = False,
    zarr_format: ZarrFormat = 2,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Interpolate vertical TEC above sites from IONEX maps.

    The product has the epochs of the maps.

    Example: atmogrid vtec 'ionex/*.INX.gz' --sites gnss.ell -o vtec.csv
    """
    from atmogrid.batch.job import Job, with_files

    selection = options.parse_selection(start, end, site)
    job = with_files(Job("vtec", method=method.value), sites=sites)
    _write(job, selection, ionex, [sites], output, overwrite, zarr_format, workers, scheduler)
