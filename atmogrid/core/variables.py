"""Every variable's name, unit and description. The stores and the docs take them from here."""

import enum
from typing import NamedTuple


class Variable(NamedTuple):
    units: str | None
    description: str
    standard_name: str | None = None


class Quality(enum.IntFlag):
    """Bits of the ``quality`` variable. Zero means that no problem was found with the value."""

    MISSING = 1
    EXTRAPOLATED_BELOW = 2
    RAY_LEFT_GRID = 4
    OUTSIDE_GRID = 8
    OUTSIDE_TIME_SPAN = 16
    LOW_ELEVATION = 32
    POLAR_CAP = 64
    POOR_GEOMETRY = 128


QUALITY_MEANINGS = {
    Quality.MISSING: "A value is NaN: its input is missing, or it is not computed. Other bits may say why.",
    Quality.EXTRAPOLATED_BELOW: "The place is over 500 m below the weather's lowest level with data.",
    Quality.RAY_LEFT_GRID: "A ray left a regional grid below 30 km, and read the grid's edge from there on.",
    Quality.OUTSIDE_GRID: "The place is outside the area or the heights that the source covers.",
    Quality.OUTSIDE_TIME_SPAN: "The time is outside the source's span, or in a gap of it.",
    Quality.LOW_ELEVATION: "Under 3° or a sky product's rays; under 1° for a ray, or 0° for the ionosphere.",
    Quality.POLAR_CAP: "The place lies between a global grid's last row and the pole.",
    Quality.POOR_GEOMETRY: "The observations are too few, or too close together, for a reliable estimate.",
}

TOTALS = {"ztd": ("zhd", "zwd"), "gn": ("gn_h", "gn_w"), "ge": ("ge_h", "ge_w")}
"""The variables that are the sum of a hydrostatic and a wet one."""

_TECU = "1e16 m-2"
_TERMS = {
    "1": "first-order",
    "2": "second-order",
    "3": "third-order",
    "4": "fourth-order",
    "bending": "bending",
}

GROUPS = {
    "Coordinates": {
        "time": Variable(None, "time (UTC)", "time"),
        "site": Variable(None, "site name"),
        "latitude": Variable("degrees_north", "geodetic latitude", "latitude"),
        "longitude": Variable("degrees_east", "longitude", "longitude"),
        "height": Variable("m", "height above the WGS 84 ellipsoid", "height_above_reference_ellipsoid"),
        "sea_level_height": Variable("m", "height above sea level", "height_above_mean_sea_level"),
        "undulation": Variable(
            "m", "geoid height above the ellipsoid", "geoid_height_above_reference_ellipsoid"
        ),
        "x": Variable("m", "projected x", "projection_x_coordinate"),
        "y": Variable("m", "projected y", "projection_y_coordinate"),
        "level": Variable("Pa", "pressure level", "air_pressure"),
        "azimuth": Variable("degree", "azimuth, east from north"),
        "elevation": Variable("degree", "vacuum elevation"),
        "ra": Variable("degree", "right ascension in the ICRS"),
        "dec": Variable("degree", "declination in the ICRS"),
        "quality": Variable(None, "quality flags", "quality_flag"),
    },
    "Facts that decide what the values mean": {
        "ah_at_zero_height": Variable("1", "1 if VMF's ah refers to zero height, 0 if to the place's height"),
        "refractivity_k1": Variable("K Pa-1", "refractivity constant k1 of the zenith hydrostatic delay"),
        "optical_wavelength": Variable("nm", "wavelength of optical delays"),
        "squared_height": Variable("m2", "square of the height at which the values were computed"),
        "map_shell_height": Variable("m", "nominal height of the maps' shell above their base radius"),
        "map_base_radius": Variable("m", "base radius of the maps"),
        "forecast_period": Variable(
            "s", "lead of the weather forecast, zero for an analysis", "forecast_period"
        ),
        "preliminary": Variable("1", "1 if the weather is ERA5T, which ERA5 later replaces, else 0"),
    },
    "Weather": {
        "geopotential_height": Variable("m", "geopotential height", "geopotential_height"),
        "temperature": Variable("K", "air temperature", "air_temperature"),
        "specific_humidity": Variable("kg kg-1", "specific humidity", "specific_humidity"),
        "orography": Variable("m", "geopotential height of the model's surface", "surface_altitude"),
    },
    "Zenith delays and meteorology": {
        "zhd": Variable("m", "zenith hydrostatic delay"),
        "zwd": Variable("m", "zenith wet delay"),
        "ztd": Variable("m", "zenith total delay"),
        "pressure": Variable("Pa", "air pressure", "air_pressure"),
        "vapour_pressure": Variable("Pa", "water vapour pressure", "water_vapor_partial_pressure_in_air"),
        "mean_temperature": Variable("K", "mean temperature of the water vapour"),
        "pwv": Variable("m", "precipitable water", "lwe_thickness_of_atmosphere_mass_content_of_water_vapor"),
        "lapse_rate": Variable("K m-1", "change of temperature with height"),
        "vapour_decrease": Variable("1", "water vapour decrease factor"),
    },
    "IMF": {
        "z200": Variable("m", "geopotential height of the 200 hPa surface"),
        "wet_ratio": Variable("1", "wet pseudo-mapping ratio at 3.3 degrees"),
        "tilt_north": Variable("rad", "north component of the upward normal of the 200 hPa surface"),
        "tilt_east": Variable("rad", "east component of the upward normal of the 200 hPa surface"),
        "imf_ah": Variable("1", "IMF hydrostatic coefficient a"),
        "imf_bh": Variable("1", "IMF hydrostatic coefficient b"),
        "imf_ch": Variable("1", "IMF hydrostatic coefficient c"),
        "imf_aw": Variable("1", "IMF wet coefficient a"),
        "imf_bw": Variable("1", "IMF wet coefficient b"),
        "imf_cw": Variable("1", "IMF wet coefficient c"),
    },
    "VMF and gradients": {
        "vmf1_ah": Variable("1", "VMF1 hydrostatic coefficient a"),
        "vmf1_aw": Variable("1", "VMF1 wet coefficient a"),
        "vmf3_ah": Variable("1", "VMF3 hydrostatic coefficient a"),
        "vmf3_aw": Variable("1", "VMF3 wet coefficient a"),
        "gn_h": Variable("m", "hydrostatic north gradient"),
        "ge_h": Variable("m", "hydrostatic east gradient"),
        "gn_w": Variable("m", "wet north gradient"),
        "ge_w": Variable("m", "wet east gradient"),
        "gn": Variable("m", "total north gradient"),
        "ge": Variable("m", "total east gradient"),
    },
    "Rays": {
        "slant_hydrostatic": Variable("m", "slant hydrostatic delay, bending included"),
        "slant_wet": Variable("m", "slant wet delay"),
        "bending": Variable("m", "geometric delay of the bent path"),
        "apparent_elevation": Variable("degree", "elevation of the ray at the site"),
        "model_pressure": Variable("Pa", "the weather model's air pressure at the site"),
        "model_temperature": Variable("K", "the weather model's air temperature at the site"),
        "model_vapour_pressure": Variable("Pa", "the weather model's water vapour pressure at the site"),
    },
    "Delays of observations": {
        "mapping_hydrostatic": Variable("1", "hydrostatic mapping factor"),
        "mapping_wet": Variable("1", "wet mapping factor"),
        "mapping_gradient": Variable("1", "mapping factor of total gradients"),
        "slant_gradient": Variable("m", "slant delay of the horizontal gradients"),
        "troposphere": Variable("m", "total slant delay of the troposphere"),
        "baseline_troposphere": Variable("s", "troposphere delay at the second site minus that at the first"),
        "baseline_ionosphere_group": Variable(
            "s", "ionosphere group delay at the second site minus the first"
        ),
        "baseline_ionosphere_phase": Variable(
            "s", "ionosphere phase delay at the second site minus the first"
        ),
    },
    "Radar rasters": {
        "incidence": Variable("degree", "angle between the vertical at the ground and the line of sight"),
        "slant_delay": Variable("m", "one-way slant delay of the troposphere"),
        "weather_offset": Variable(
            "s", "nearest epoch of the weather minus the acquisition; 0 if interpolated"
        ),
    },
    "Ionosphere maps and series": {
        "vtec": Variable(_TECU, "vertical total electron content (TECU)"),
        "vtec_rms": Variable(_TECU, "RMS error of the vertical TEC that the maps state (TECU)"),
        "shell_height": Variable("m", "height of the ionospheric shell"),
        "shell_offset": Variable("m", "height of the ionospheric shell above its nominal height"),
        "map_interval": Variable("s", "time between maps that the file states"),
        "device": Variable(None, "satellite, or system and station, of a code bias"),
        "bias_time": Variable(None, "first epoch of the file that gives a code bias"),
        "code_bias": Variable("s", "differential code bias, first frequency minus second"),
        "code_bias_rms": Variable("s", "RMS error of the differential code bias"),
        "vtec_gradient_north": Variable(f"{_TECU} degree-1", "northward gradient of the vertical TEC"),
        "vtec_gradient_east": Variable(
            f"{_TECU} degree-1", "eastward (local-time) gradient of the vertical TEC"
        ),
        "vtec_gradient_psi": Variable(
            f"{_TECU} degree-1",
            "gradient of the vertical TEC counterclockwise about the direction to the Sun",
        ),
        "vtec_gradient_chi": Variable(f"{_TECU} degree-1", "gradient of the vertical TEC away from the Sun"),
    },
    "Ionosphere delays": {
        "pierce_latitude": Variable("degree", "latitude at which the ray meets the ionospheric shell"),
        "pierce_longitude": Variable("degree", "longitude at which the ray meets the ionospheric shell"),
        "ionosphere_mapping": Variable("1", "ratio of slant to vertical TEC"),
        "stec": Variable(_TECU, "slant total electron content (TECU)"),
        "stec_sigma": Variable(_TECU, "uncertainty of the slant TEC (TECU)"),
        "rotation_measure": Variable("rad m-2", "Faraday rotation measure of the ionosphere"),
        "rotation_measure_sigma": Variable(
            "rad m-2", "uncertainty of the rotation measure, from that of the slant TEC"
        ),
        "ionosphere_sigma": Variable(
            "m", "uncertainty of the ionospheric group delay, from that of the slant TEC"
        ),
        "ionosphere_group": Variable("m", "ionospheric group delay, all terms"),
        "ionosphere_phase": Variable("m", "ionospheric phase delay, all terms"),
        **{
            f"ionosphere_{kind}_{term}": Variable("m", f"{words} term of the ionospheric {kind} delay")
            for kind in ("group", "phase")
            for term, words in _TERMS.items()
        },
    },
    "Troposphere estimates": {
        "offset_north": Variable("m", "north offset of the receiver from its a priori position"),
        "offset_east": Variable("m", "east offset of the receiver from its a priori position"),
        "offset_up": Variable("m", "upward offset of the receiver from its a priori position"),
        "zenith_residual": Variable("m", "zenith delay left in the residuals"),
        "zenith_rate": Variable("m s-1", "rate of the zenith delay"),
        "gn_rate": Variable("m s-1", "rate of the north gradient"),
        "ge_rate": Variable("m s-1", "rate of the east gradient"),
        "gradient": Variable("m", "length of the gradient vector"),
        "gradient_azimuth": Variable("degree", "azimuth of the gradient vector"),
        "gradient_rate": Variable("m s-1", "length of the gradient's rate vector"),
        "gradient_rate_azimuth": Variable("degree", "azimuth of the gradient's rate vector"),
        "observation_count": Variable("1", "observations used"),
        "rejected_share": Variable("1", "share of the observations outside the post-fit window"),
        "residual_rms": Variable("m", "root mean square of the post-fit residuals"),
        "equivalent_zenith_delay": Variable("m", "slant value over the wet mapping factor"),
    },
    "Comparisons": {
        "quantity": Variable(None, "what is compared"),
        "unit": Variable(None, "unit of the quantity"),
        "bias": Variable(None, "mean difference"),
        "rms": Variable(None, "root mean square difference, bias included"),
        "maximum": Variable(None, "largest absolute difference"),
        "count": Variable("1", "number of values"),
        "relative_difference": Variable(
            "percent", "mean length of the gradients' difference over the reference's"
        ),
        "azimuth_difference": Variable("degree", "mean angle between the gradients"),
        "correlation": Variable("1", "correlation of the gradients' lengths"),
        "slope": Variable("1", "slope of the gradients' lengths against the reference's, through zero"),
    },
    "Calibration": {
        "latitude_band": Variable("degree", "middle of a latitude band"),
        "cutoff": Variable("degree", "lowest elevation observed"),
        "baseline_length": Variable("m", "middle of a range of baseline lengths"),
        "fit_error_hydrostatic": Variable("m", "largest hydrostatic misfit of the profile's own a, b and c"),
        "fit_error_wet": Variable("m", "largest wet misfit of the profile's own a, b and c"),
        "delay_bias": Variable("m", "mean error of the slant delay at 5 degrees"),
        "delay_rms": Variable("m", "rms error of the slant delay at 5 degrees"),
        "band_delay_bias": Variable("m", "mean error of the slant delay at 5 degrees, by latitude"),
        "band_delay_rms": Variable("m", "rms error of the slant delay at 5 degrees, by latitude"),
        "band_profiles": Variable("1", "profiles in a latitude band"),
        "height_error": Variable("m", "rms error of a GPS height that the mapping function causes"),
        "total_height_error": Variable("m", "rms error of a day's GPS height, its formal error included"),
        "baseline_change": Variable("m", "mean change of VLBI baseline lengths when NMF is replaced"),
        "baseline_change_rms": Variable("m", "rms change of VLBI baseline lengths when NMF is replaced"),
        "variance_reduction": Variable(
            "1", "coefficient R of the reduction of variance when NMF is replaced"
        ),
        "imf_constant": Variable(None, "IMF regression constant"),
        "height_correction_scale": Variable("1", "multiple of Niell's height correction that fits best"),
    },
}

_PLAIN = {name: variable for group in GROUPS.values() for name, variable in group.items()}
VARIABLES = {
    **{
        f"{name}_sigma": Variable(units, f"formal error of the {words}")
        for name, (units, words, _) in _PLAIN.items()
    },
    **_PLAIN,
}
"""With NAME_sigma, the formal error of NAME, for every variable."""
