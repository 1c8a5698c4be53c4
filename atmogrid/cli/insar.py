"""The ``insar`` command."""

import os
import re
from typing import Annotated

import typer

from atmogrid.cli import options
from atmogrid.cli.console import counted, say
from atmogrid.cli.products import ZarrFormat

_TIME = re.compile(r"\d{4}-?\d\d-?\d\d[T ][\d:.]+(Z|[+-][\d:]+)?")


def insar(
    weather: options.Weather,
    geometry: Annotated[
        str,
        typer.Option(metavar="PATH", help="ISCE's folder of geometry rasters, or MintPy's geometry file."),
    ],
    acquisitions: Annotated[
        list[str],
        typer.Option(
            "--acquisition", metavar="UTC...", help="The time of each image, as in 2010-10-17T13:52."
        ),
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="OUT", help="A name that ends in .zarr, .nc, or .h5 for MintPy."
        ),
    ],
    nearest: Annotated[
        bool,
        typer.Option("--nearest", help="Use the weather's nearest epoch, and do not interpolate in time."),
    ] = False,
    geoid: options.GeoidOption = options.Geoid.egm96,
    time: options.Time = None,
    variable: options.Variables = None,
    member: options.Member = None,
    time_from: options.TimeFrom = None,
    humidity_rule: options.HumidityRule = None,
    overwrite: options.Overwrite = False,
    zarr_format: ZarrFormat = 2,
) -> None:
    """Compute the troposphere's delay at each pixel of a radar raster.

    The result is the one-way delay along the line of sight, in m. A .h5 output holds minus that delay,
    as MintPy expects.

    Example: atmogrid insar era5/ --geometry geom_reference --acquisition 2010-10-17T13:52 -o ERA5.h5
    """
    from atmogrid.delays.insar import insar
    from atmogrid.formats.outputs import check_outputs, output_suffix
    from atmogrid.formats.products.files import save
    from atmogrid.formats.radar.geometry import open_geometry
    from atmogrid.formats.weather import open_weather
    from atmogrid.parallel.workers import in_this_thread

    # An option takes one word, so further times after --acquisition arrive among the weather.
    later = [word for word in weather if _TIME.fullmatch(word) and not os.path.exists(word)]
    weather = [word for word in weather if word not in later]
    output_suffix(output, raster=True)
    check_outputs([output], [*weather, geometry], overwrite=overwrite)
    with in_this_thread():
        product = insar(
            open_weather(
                weather,
                time=time,
                variables=options.parse_variables(variable),
                member=member,
                time_from=time_from,
                humidity_rule=humidity_rule,
            ),
            open_geometry(geometry),
            acquisitions=[*acquisitions, *later],
            nearest=nearest,
            geoid=geoid.value,
        )
        save(product, output, overwrite=overwrite, zarr_format=zarr_format)
    count, rows, columns = product["slant_delay"].shape
    offset = (
        f"; the weather is up to {float(abs(product['weather_offset']).max()) / 60:.0f} min away" * nearest
    )
    say(f"wrote {output}: {counted(count, 'acquisition')} of {rows} × {columns} pixels{offset}")
