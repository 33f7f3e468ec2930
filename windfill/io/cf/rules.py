"""Every rule by which variables are recognised, as data. `docs/archives.md` explains them.

Patterns are matched against lower-case words with single spaces between. A name is split into
words at punctuation, capitals and digits, so that `Spd80mNStd` reads `spd 80 m n std`.
"""

import math

#: CF standard names, and the quantity that each means.
STANDARD_NAMES = {
    "wind_speed": "speed",
    "wind_speed_of_gust": "gust",
    "wind_from_direction": "direction",
    "wind_to_direction": "direction",
    "air_temperature": "temperature",
    "air_pressure": "pressure",
    "surface_air_pressure": "pressure",
    "relative_humidity": "humidity",
    "eastward_wind": "u",
    "northward_wind": "v",
    "x_wind": "u",
    "y_wind": "v",
}

#: The words that name a quantity, tried in this order on the long name and on the name.
QUANTITY_WORDS = {
    "u": r"\b(eastwards?|zonal|easterly|u) (comp\w* )?(of )?(the )?wind|\bwind (u|east\w*)\b"
    r"|^u ?(wnd|wind|comp|grd)\b|^u( \d+ ?m?\b|$)|^\d+ u$",
    "v": r"\b(northwards?|meridional|northerly|v) (comp\w* )?(of )?(the )?wind"
    r"|\bwind (v|north\w*)\b|^v ?(wnd|wind|comp|grd)\b|^v( \d+ ?m?\b|$)|^\d+ v$",
    "direction": r"\b(w ?dir\w*|wind ?dir\w*|wnd ?dir|wd|dir|direction|vane|dd|drct"
    r"|windrichtung)\b",
    "speed": r"\b(w ?spd\w*|wsp|ws|wind ?sp\w*|wspeed|wnd ?spd|h?ws|spd|speed|anem\w*|ff|fx|sknt"
    r"|(wind)?gusts?|gspd|w?gst|windagl|sfcwind|wind vel\w*|horizontal (wind|dispersion)"
    r"|windgeschwindigkeit|wsmax|wssd|wsstd)\b|^wind( \d|$)",
    "temperature": r"\b(temp|temperature|tair|airt|airtemp|atmp|ta|taagl|tas|tabs|tdry|dryt"
    r"|air t[cf]?|lufttemperatur)\b|^tt?( \d|$)",
    "pressure": r"\b(press?|pressure|baro\w*|bp|ap|airp|patm|psfc|qfe|luftdruck)\b"
    r"|^(p[as]?|sp)( \d|$)",
    "humidity": r"\b(rh|relh|rhum|rel ?hum\w*|hum|humidity|hurs|(luft)?feuchte)\b",
}

#: A CF cell method over time, or failing that these words, and the statistic that they mean.
CELL_METHODS = {
    "mean": "mean",
    "point": "mean",
    "median": "mean",
    "maximum": "maximum",
    "minimum": "minimum",
    "standard_deviation": "SD",
    "variance": "variance",
    "sum": "sum",
    "range": "range",
    "maximum_absolute_value": "maximum",
    "minimum_absolute_value": "minimum",
    "mean_absolute_value": "mean magnitude",
    "mean_of_upper_decile": "mean of the upper decile",
    "mid_range": "mid-range",
    "mode": "mode",
    "root_mean_square": "root mean square",
    "sum_of_squares": "sum of squares",
}
_AFTER_HEIGHT = r"(?<=\d )m[nsew]{0,2}"  # In one letter case, as in SPD80MNSTD, words run together.
STATISTIC_WORDS = {
    "SD": r"\b(sdu?|std|st ?dev|std ?dev|sdev|stdv|sig|sigma|deviation|dispersion|rms|wssd|wsstd"
    rf"|standardabweichung|{_AFTER_HEIGHT}(std|sd))\b",
    "minimum": rf"\b(min|minimum|lull|lowest|wsmin|{_AFTER_HEIGHT}min)\b",
    "sustained maximum": r"\bsustained\b",
    "maximum": r"\b(max|maximum|(wind)?gusts?|w?gst|gspd|fx|peak|highest|largest|wsmax"
    rf"|{_AFTER_HEIGHT}max)\b",
    "variance": r"\b(var|variance|covariance|skew\w*|kurtosis)\b",
}
#: An averaging time, in the text as written. `ws_10min` has one, and `ws_10_min` is a minimum.
DURATION = (
    r"(?<![A-Za-z\d])(1|2|5|10|15|20|30|60)"
    r"(-?min(?![a-z])|[ _]min(?=[ _.]+(?i:av|mean|wind|std|sd|max|min|gust|horizontal|scalar)))"
)
#: The statistics of speed that are channels. Of any other quantity, only the mean is one.
SPEED_STATISTICS = {"mean": "speed", "mean magnitude": "speed", "SD": "sd", "maximum": "gust"}

#: Words in a name that rule a variable out, whatever its attributes say.
NEVER = (
    r"\b(raw|uncorrected|unfiltered|qc|qf|flags?|err?|error|stderr|uncert\w*|vertical|ti"
    r"|intensity|count|num|npts|samples)\b"
)
#: Words that rule out a variable that has no standard name.
NOT_WIND = (
    r"^w( |$)(?!spd|dir|speed)|\b(vertical|vert|upward|z wind|water|sea|ocean|currents?|waves?"
    r"|swell|sound|ship|vessel|platform|heading|course|apparent|relative|radial|doppler|los"
    r"|friction|ustar|shear|veer|error|uncertainty|bias|offset|count|samples|status|intensity|ti"
    r"|fall|rotor|generator|fan|sun|solar|rot|rotated|availability|difference|diff|rain|ice|drift"
    r"|time)\b"
)
NOT_AIR = (
    r"\b(dew\w*|wet|soil|ground|logger|int|internal|panel|p ?temp|sonic|virtual|potential|surface"
    r"|skin|battery|box|case|cabinet|enclosure|cpu|board|chill|brightness|sky|dome|snow|gradient"
    r"|pod|heater|irga|cell|body|housing|laser|delta|oil|bearing|gearbox|leaf|road)\b"
)
#: Likewise. A pressure that is reduced to sea level is not that of the air at the mast.
_OF_THE_LOGGER = r"logger|int|internal|box|case|cabinet|enclosure|pod|irga|cell|housing|soil|oil"
NOT_AIR_PRESSURE = (
    rf"\b({_OF_THE_LOGGER}|vap\w*|vpd?|sat\w*|partial|deficit|mslp?|slp|prmsl|qnh|qff|reduced"
    r"|altimeter|tendency|change|trend|dynamic|differential|delta|hydrostatic|flow|gradient)\b"
)
NOT_AIR_HUMIDITY = rf"\b({_OF_THE_LOGGER}|specific|abs|absolute|mixing|fuel|leaf|gradient)\b"
#: The parts of a long name that only say where, how, or against what something is measured.
ASIDES = (
    r"\b(above|below|over|relative to|with respect to|corrected for)\b.*|(?<=\w )averaged$"
    r"|\btime (series|mean|averaged?)\b|\b(sea |ocean |near )?surface (?=wind|air)"
)

#: Spellings of units, in lower case with only letters, digits and "/": (factor, offset) to SI.
SPEED_UNITS = {
    r"(m|met(er|re)s?)1?(/|per|p)?(s|secs?|seconds?)1?": (1.0, 0.0),
    r"(cm|centimet(er|re)s?)(/|per)?(s|secs?|seconds?)1?": (0.01, 0.0),
    r"(km|kilomet(er|re)s?)(/|per|p)?(h|hrs?|hours?)1?|kph": (1 / 3.6, 0.0),
    r"(mi|miles?)(/|per)?(h|hrs?|hours?)1?|mph": (0.44704, 0.0),
    r"(ft|feet|foot)(/|per)?(s|secs?|seconds?)1?|fps": (0.3048, 0.0),
    r"knots?|kts?|kn|nauticalmiles?(/|per)?hour1?": (1852 / 3600, 0.0),
}
DIRECTION_UNITS = {
    r"(arc|angular|decimal|compass)?(deg|degs|degrees?|grad)(cw|clockwise|eastof)?(from)?"
    r"(t|true|m|mag|magnetic)?(n|north)?(0?360)?": (1.0, 0.0),
    r"rad|radians?": (180 / math.pi, 0.0),
}
TEMPERATURE_UNITS = {
    r"(deg|degrees?)?(k|kelvins?)": (1.0, 0.0),
    r"(deg|degs|degrees?|grad|o)?(c|cel[sc]ius|centigrade)": (1.0, 273.15),
    r"(deg|degs|degrees?)?(f|fahrenheit)": (5 / 9, 273.15 - 32 * 5 / 9),
}
PRESSURE_UNITS = {
    r"h(ecto)?pa(scals?)?|mb|m(illi)?bars?": (1.0, 0.0),
    r"pa(scals?)?|n/?m2": (0.01, 0.0),
    r"k(ilo)?pa(scals?)?": (10.0, 0.0),
    r"bars?": (1000.0, 0.0),
    r"atm": (1013.25, 0.0),
    r"(in|inch|inches)(of)?(hg|mercury)": (33.86389, 0.0),
    r"mmhg|torr": (1.333224, 0.0),
    r"psia?": (68.94757, 0.0),
}
HUMIDITY_UNITS = {
    r"(percent(age)?|pct)(rh|rf)?|rh(percent)?": (1.0, 0.0),
    r"fraction": (100.0, 0.0),
}
IN_SPEED_UNITS = ("speed", "sd", "gust", "u", "v")
#: Where no unit is given, and the values can only mean one of these.
SUGGESTED_UNITS = {
    "temperature": [(1.0, 273.15), (1.0, 0.0)],
    "pressure": [(1.0, 0.0), (0.01, 0.0), (10.0, 0.0), (33.86389, 0.0)],
    "humidity": [(100.0, 0.0), (1.0, 0.0)],
}
#: Units as a header names them, in lower case, and as no other word is spelt.
UNITS_IN_PROSE = (
    r"(?<![a-z\d./])((?:0\.0?1 ?)?(?:[ck]?m ?/ ?(?:s|sec|h|hr)|m s-1|ft/s|mph|kph|kmh|knots?|kts"
    r"|miles/hour|(?:met(?:er|re)s|miles|kilomet(?:er|re)s) per (?:second|hour)"
    r"|(?:°|deg(?:rees)?) ?[cf]|celsius|fahrenheit|kelvin|[hk]pa|mbar|(?:in|mm) ?hg))(?![a-z\d/])"
)
LENGTH_UNITS = {
    r"(m|met(er|re)s?)(agl|asl|a?msl|above[a-z]+)?|": 1.0,
    r"km": 1000.0,
    r"cm": 0.01,
    r"ft|feet": 0.3048,
}

#: Stored numbers that mean "missing" where they would be a wind of at least `SENTINEL_SPEED`.
SENTINELS = (99.0, 99.9, 99.99, 999.0, 999.9, 9999.0, -99.0, -99.9, -99.99, -999.0, -9999.0)
SENTINEL_SPEED = 40.0  # In m/s. Below it, 99 is an ordinary wind in km/h or cm/s.

HEIGHT_ATTRIBUTES = (
    "height", "sensor_height", "measurement_height", "instrument_height", "height_above_ground",
    "height_m", "z",
)  # fmt: skip
HEIGHT_NAMES = (
    r"z|heights?|hgt|levels?|lev|range|altitudes?|alt|depth|deph|agl|(sensor|measurement) height"
)
#: Numbers in a name that are no height: a flux tower's position indices, and pressure levels.
NOT_HEIGHTS = r"(_\d){3}$|\d+ ?_?(hPa|mb|Hz)|_WVc_\d$|^[UVTuvt](500|700|850|925)$|S[_/]N:?[_ ]\d+"
HEIGHT_STANDARD_NAMES = ("height", "altitude", "depth", "height_above_mean_sea_level")
BOOM_ATTRIBUTES = ("boom", "boom_orientation", "boom_direction")
#: A point of the compass, A or B, right after the height as written: `ws_80_N`, `Spd80mSStd`.
BOOM_IN_NAME = r"\d ?m?[ _-]?([NS][EW]?\d?|[EWAB]\d?)(?=$|[^A-Za-z\d]|[A-Z][a-z]|SD$)"
LATITUDE_NAMES = r"x?lat|latitude"
LONGITUDE_NAMES = r"x?lon|x?long|longitude"
MAST_WORDS = r"\b(stations?|sites?|masts?|towers?|locations?|buoys?|lat|lon|latitude|longitude)\b"

#: Names of a variable's quality flag, where `ancillary_variables` does not give it.
FLAG_NAMES = (
    "qc_{}", "{}_qc", "{}_QC", "QC_{}", "f_{}", "{}_flag", "flag_{}", "{}_qc_agg", "{}_quality",
    "{}_status", "{}_QF", "{}_qf", "{}_quality_control",
)  # fmt: skip
#: One flag for a mean and its other statistics, as in `windSpeedMean` and `windSpeedFinalQF`.
SHARED_FLAG = (r"(Mean|Maximum)$", "FinalQF")
FLAG_WORDS = r"\b(qc|qf|flags?|quality|status)\b"
#: Meanings of flags. A verdict outranks a cause, and a value that is only suspect stays.
_NOT = r"(?<!\bno )(?<!\bnot )\b"
FAILED_WORDS = (
    rf"{_NOT}(bad|fail\w*|missing|invalid|erroneous|reject\w*|incorrect|unusable|no data"
    r"|not (valid|good|ok|pass\w*)|do not use)\b"
)
KEPT_WORDS = rf"{_NOT}(good|pass(ed|es)?|suspect|suspicious|questionable|indeterminate)\b"
FAULT_WORDS = (
    rf"{_NOT}(errors?|faulty?|icing|iced|malfunction\w*|nonfunctional|spikes?|stuck|out of range"
    r"|outside valid range|valid (min|max))\b"
)
PASSED_WORDS = (
    r"\b(good|pass\w*|ok|valid|suspect|suspicious|questionable|indeterminate|evaluated|qc|calm"
    r"|changed|nominal|interpolated|estimated|corrected|unknown|unchecked|not used|normal"
    r"|none|no)\b"
)
#: The failing values of schemes that a file may name without spelling them out.
NAMED_SCHEMES = {r"qartod": (4, 9), r"oceansites|copernicus|seadatanet": (3, 4, 9)}
