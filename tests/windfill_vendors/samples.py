"""A synthetic file in each vendor's format, and what a reader must make of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

ROWS, HOLE = 14, 5
MPH, KNOT, KMH, FOOT = 0.44704, 1852 / 3600, 1 / 3.6, 0.3048
_RNG = np.random.default_rng(12)
#: The numbers as written, whatever their units: speed, lower speed, sd, gust, direction,
#: temperature, pressure and humidity. They are whole in tenths, so that every format holds them.
WRITTEN = {
    key: _RNG.integers(10 * low, 10 * high, ROWS) / 10
    for key, (low, high) in {
        "s": (8, 12), "l": (5, 8), "x": (0.5, 2), "g": (13, 17), "T": (3, 9), "P": (990, 999),
    }.items()
} | {"d": _RNG.integers(1, 36, ROWS) * 10.0, "H": _RNG.integers(60, 99, ROWS) * 1.0}  # fmt: skip
KINDS = {
    "s": "speed", "l": "speed", "x": "sd", "g": "gust", "d": "direction", "T": "temperature",
    "P": "pressure", "H": "humidity",
}  # fmt: skip


@dataclass(frozen=True)
class Sample:
    """In `row`, {t} is the stamp, {s} a number of WRITTEN, and {s10} that number in tenths."""

    reader: str
    header: str
    row: str
    #: Each channel as its key in WRITTEN and its height.
    channels: dict
    #: What stands for the speed "s" in the row HOLE, or for the rating that goes with it.
    missing: str = ""
    hours_ahead: float | None = None
    edge: str | None = None
    metres_per_second: float = 1.0
    minutes: int = 10
    position: tuple | None = None
    trailer: str = ""

    @property
    def stamps(self):
        """As written. They pass a midnight at which day and month could be mistaken."""
        step = pd.Timedelta(minutes=self.minutes)
        return pd.date_range(pd.Timestamp("2021-03-05") - 6 * step, periods=ROWS, freq=step)

    @property
    def times(self):
        return (self.stamps - pd.Timedelta(hours=self.hours_ahead or 0)).values

    def rows(self):
        for number, stamp in enumerate(self.stamps):
            cells = {key: f"{own[number]:g}" for key, own in WRITTEN.items()}
            cells |= {f"{key}10": f"{10 * own[number]:.0f}" for key, own in WRITTEN.items()}
            cells["rating"] = "97"
            if number == HOLE:
                cells |= dict.fromkeys(
                    ["rating"] if "{rating}" in self.row else ["s", "s10"], self.missing
                )
            hour = stamp - pd.Timedelta(hours=1)
            counts = {"n": number, "hhmm": 100 * stamp.hour + stamp.minute, "hh": hour.hour + 1}
            yield self.row.format(t=stamp, hour=hour, **cells, **counts)

    def text(self, rows=None):
        rows = self.rows() if rows is None else rows
        return self.header + "".join(f"{row}\n" for row in rows) + self.trailer

    def values(self, key):
        """In the units of windfill's output."""
        values = WRITTEN[key] * (self.metres_per_second if key in "slxg" else 1)
        values = np.where((np.arange(ROWS) == HOLE) & (key == "s"), np.nan, values)
        return values + 273.15 * (key == "T")


def _tabs(text):
    return text.replace("|", "\t")


SAMPLES = {
    "nrg-symphoniepro": Sample(
        "nrg-symphoniepro",
        _tabs(
            "NRG Systems SymphoniePRO Desktop Application\nSoftware Version:|3.11.0\n\n"
            "Export Parameters\nSite Number:|000417\n\nSite Properties\nLatitude:|-33.25\n"
            "Longitude:|149.5\nTime Zone:|UTC+9:30\n\nSensor History\n"
            "Channel:|1\nType:|Anemometer\nDescription:|Cup\nHeight:|200\nUnits:|mph\n\n"
            "Channel:|13\nType:|Vane\nDescription:|Vane\nUnits:|Deg\n\n"
            "Channel:|16\nType:|Analog\nDescription:|Shielded thermometer\nUnits:|C\n\n"
            "Channel:|17\nType:|Analog\nDescription:|Barometer\nUnits:|hPa\n\nData\n"
            "Timestamp|Ch1_Anem_200.00ft_NW_Avg_mph|Ch1_Anem_200.00ft_NW_SD_mph|"
            "Ch1_Anem_200.00ft_NW_Min_mph|Ch13_Vane_190.00ft_N_Avg_Deg|Ch13_Vane_190.00ft_N_SD_Deg|"
            "Ch16_Analog_10.00ft_N_Avg_C|Ch17_Analog_0.00ft__Avg_hPa\n"
        ),
        _tabs("{t:%Y-%m-%d %H:%M:%S}|{s}|{x}|{l}|{d}|4.5|{T}|{P}"),
        {"s": 200 * FOOT, "x": 200 * FOOT, "d": 190 * FOOT, "T": 10 * FOOT, "P": None},
        "-1000.0", 9.5, "start", MPH, position=(-33.25, 149.5),
    ),
    "nrg-logr": Sample(
        "nrg-logr",
        _tabs(
            "NRG Systems Data Logger\nModel Number:|9432\nCreated FW Version:|001.08.100\n\n"
            "Site Properties\nLatitude:|40.5\nLongitude:|-101.25\nTime Zone:|-7\n\nSensor History\n"
            "Channel:|2\nDescription:|Vane\nUnits:|deg\nHeight:|95.00\n\n"
            "Channel:|5\nDescription:|Hygrometer\nUnits:|%\nHeight:|3.00\n\n"
            "Channel:|101\nDescription:|Cup\nUnits:|m/s\nHeight:|99.50\n\n"
            "Channel:|301\nDescription:|Solar azimuth\nUnits:|deg\nHeight:|0.00\n\nData\n"
            "Timestamp|Ch2_Avg_deg|Ch2_SD_deg|Ch5_Avg_%|Ch101_Avg_m/s|Ch101_Max_m/s|Ch301_Avg_deg\n"
        ),
        _tabs("{t:%Y-%m-%dT%H:%M:%SZ}|{d}|3.1|{H}|{s}|{g}|{n}"),
        {"d": 95, "H": 3, "s": 99.5, "g": 99.5},
        "NaN", 0, "start", minutes=1, position=(40.5, -101.25),
    ),
    "nrg-sdr": Sample(
        "nrg-sdr",
        _tabs(
            "SDR|7.03.15\n\n-----Site Information-----\nSite #|0042\nLatitude|S 012 30.000'\n"
            "Longitude|E 130 45.000'\nTime offset (hrs)|3\n\n-----Sensor Information-----\n\n"
            "Channel #|1\nType|1\nDescription|Cup\nHeight|164  ft\nUnits|mph\n\n"
            "Channel #|2\nType|1\nDescription|Rain gauge\nHeight|3  ft\nUnits|mm\n\n"
            "Channel #|3\nType|0\nDescription|No SCM Installed\nHeight|------\nUnits|-----\n\n"
            "Channel #|7\nType|3\nDescription|200P\nHeight|48   m\nUnits|deg\n\n"
            "Date & Time Stamp|CH1Avg|CH1SD|CH1Max|CH1Min|CH2Avg|CH3Avg|CH7Avg|CH7SD\n"
        ),
        _tabs("{t:%m/%d/%Y %H:%M:%S}|{s}|{x}|{g}|{l}|0.2||{d}|6"),
        {"s": 164 * FOOT, "x": 164 * FOOT, "g": 164 * FOOT, "d": 48},
        "", 3, None, MPH, position=(-12.5, 130.75),
    ),
    "nrg-wind-explorer": Sample(
        "nrg-wind-explorer",
        "Read by,WEDR\nUnits,English\nTime Zone,-6\n[Channel01]\nDescription,Cup\nHeight,66\n"
        "Units,mph\n[Channel02]\nDescription,Vane\nHeight,65\nUnits,Degrees\n"
        "Time Stamp,Average Speed,Standard Deviation,Average Direction\n",
        "{t:%m/%d/%y %H:%M},{s},{x},{d}",
        {"s": 66 * FOOT, "x": 66 * FOOT, "d": 65 * FOOT},
        "", -6, None, MPH,
    ),
    "toa5": Sample(
        "toa5",
        '"TOA5","Ridge","CR6","412","CR6.Std.12","CPU:ridge.CR6","771","Wind"\n'
        '"TIMESTAMP","RECORD","WS_kph_WVc(1)","WS_kph_WVc(2)","WS_kph_WVc(3)","WindDir_SDU_WVT",'
        '"BP_mbar_Avg","VP_kPa_Avg"\n"TS","RN","km/h","km/h","km/h","Deg","mbar","kPa"\n'
        '"","","WVc","WVc","WVc","WVc","Avg","Avg"\n',
        '"{t:%Y-%m-%d %H:%M:%S}",{n},{s},{d},7.25,7.5,{P},0.8',
        {"s": None, "d": None, "P": None},
        "-7999", None, "end", KMH, 5,
    ),
    "ammonit": Sample(
        "ammonit",
        "Date/time,Top;wind_speed;Avg,Top;wind_speed;Max,Top;wind_speed;StdDev,"
        "Top;wind_speed;Count,Vane;wind_direction;Avg,Vane;wind_direction;StdDev,"
        "Baro;air_pressure;Avg,C1;Avg\n",
        "{t:%Y-%m-%d %H:%M:%S},{s},{g},{x},600,{d},4.2,{P},212.5",
        {"s": 121.5, "g": 121.5, "x": 121.5, "d": 118, "P": 5},
        "---", 5.5, "start", position=(23.5, 70.25),
        trailer="\n[System]\ntype=Meteo-40L\ntimezone=UTC+05:30\nlatitude=23.5\nlongitude=70.25\n"
        "[Top;wind_speed]\nunit=m/s\nsensor_height=121.5\n[Vane;wind_direction]\nunit=°\n"
        "sensor_height=118\n[Baro;air_pressure]\nunit=mbar\nsensor_height=5\n",
    ),
    "kintech": Sample(
        "kintech",
        "AB" * 64 + "\nKintech Engineering Atlas Output Data File#2.0.0.1#UTC+02:00:00#yyyy/MM/dd#,"
        '#.# #Plain#1#2#3#[{"ColumnPrefix":"FRQ(1)","Units":"m/s","Height":90.0,"Magnitude":1,'
        '"Orientation":45.0},{"ColumnPrefix":"ANL(1)","Units":"º","Height":88.0,"Magnitude":2}]\n'
        "DateTime FRQ(1) FRQ(1)-STDev FRQ(1)-Min FRQ(1)-Max ANL(1) ANL(1)-STDev Battery\n"
        "DateTime F1_WS_90_45_CUP F1_WS_90_45_CUP-STDev F1_WS_90_45_CUP-Min F1_WS_90_45_CUP-Max "
        "A1_WD_88_0_POT A1_WD_88_0_POT-STDev Battery\n",
        "{t:%Y-%m-%d,%H:%M} {s} {x} {l} {g} {d} 5.5 12.6",
        {"s": 90, "x": 90, "g": 90, "d": 88},
        "NaN", 2, "end",
    ),
    "windographer": Sample(
        "windographer",
        _tabs(
            "Created 2021-04-01 10:00 by Windographer 4.2.1\n\nLatitude = S 41.500000\n"
            "Longitude = W 73.250000\nCalm threshold = 0 knots\n\n"
            "Time stamps indicate the end of the time step.\n\n"
            "Date/Time|Speed 60 m|Speed 30 m|Direction 58 m [°]\n"
        ),
        _tabs("{t:%Y-%m-%d %H:%M}|{s}|{l}|{d}"),
        {"s": 60, "l": 30, "d": 58},
        "", None, "end", KNOT, position=(-41.5, -73.25),
    ),
    "windcube-v1": Sample(
        "windcube-v1",
        _tabs(
            "HeaderLength=4\nID System=WLS7-1\nGPS Localisation=48°30'00.00\"N 2°15'00.00\"E 90m\n"
            "Altitudes(m)=|45|110\nDate|WiperCount|Tm|Vhm1|CNRm|Avail.1||Vhm2|CNRm|Avail.2\n"
        ),
        _tabs("{t:%d/%m/%Y %H:%M:%S}|0|1.4|{l}|-3.5|100.00||{s}|-9.5|{rating}"),
        {"l": 45, "s": 110},
        "79.5", None, "end", position=(48.5, 2.25),
    ),
    "windcube-v2": Sample(
        "windcube-v2",
        _tabs(
            "HeaderSize=4\nGPS Location=Lat:10.500000S, Long:37.250000W\ntimezone=UTC-3\n"
            "Altitudes (m)=|50|140\nTimestamp (end of interval)|Int Temp (°C)|Ext Temp (°C)|"
            "Pressure (hPa)|50m Wind Speed (m/s)|50m Wind Speed Dispersion (m/s)|"
            "50m Wind Speed min (m/s)|50m Wind Direction (°)|50m Data Availability (%)||"
            "140m Wind Speed (m/s)|140m Z-wind (m/s)|140m Data Availability (%)\n"
        ),
        _tabs("{t:%Y/%m/%d %H:%M}|24.5|{T}|{P}|{l}|{x}|1.5|{d}|80||{s}|0.1|{rating}"),
        {"T": None, "P": None, "l": 50, "x": 50, "d": 50, "s": 140},
        "0", -3, "end", position=(-10.5, -37.25),
    ),
    "zephir": Sample(
        "zephir",
        "CSV Converter: v1.3,Unit: 9,Time sync: UTC -4 hrs,Time stamps indicate the beginning of "
        "the averaging period,Measurement heights: 120m 38m\nReference,Time and Date,Status Flags,"
        "Upper Temp. (C),GPS,Met Air Temp. (C),Wind Direction (deg) at 120m,"
        "Horizontal Wind Speed (m/s) at 120m,Vertical Wind Speed (m/s) at 120m,"
        "Horizontal Wind Speed (m/s) at 38m,Checksum\n",
        "{n},{t:%d/%m/%Y %H:%M:%S},Fully Operational,27,45.5 -63.25,{T},{d},{s},0.1,{l},9F3A",
        {"T": None, "d": 120, "s": 120, "l": 38},
        "9998", -4, "start", position=(45.5, -63.25),
    ),
    "triton": Sample(
        "triton",
        "Triton Wind Speed Data\nLogger Serial Number: 7\nDate and Time,40m Wind Direction,"
        "40m Wind Speed,40m Wind Vert,Quality (Station Height 40m),100m Wind Speed,100m Wind Vert,"
        "Quality (Station Height 100m)\n<Intentionally blank>,°,m/s,m/s,%,m/s,m/s,%\n",
        "{t:%m/%d/%Y %H:%M},{d},{l},-0.1,90,{s},0.2,{rating}",
        {"d": 40, "l": 40, "s": 100},
        "89",
    ),
    "aq500": Sample(
        "aq500",
        "[BOF]\n[BOH]\nStation site name=Moor\nNumber of levels=2\nLowest level(LL m)=20\n"
        "Highest level(HL m)=30\nInterval(m)=10\nNo data=9999\n"
        "Data field 1: Date and Time(YYYYMMDD hh:mm)\n"
        "Data field 2: Temperature sensor(deg C * 10)=True\n"
        "Data field 3: Pressure sensor(Hp)=False\nData field 4,6: Speed m/s(LL to HL)\n"
        "Data field 5,7: S/N(LL to HL)\n[EOH]\n[BOD]\n",
        "{t:%Y%m%d} {t.hour:2}:{t:%M},{T10},726,{l},120,{s},95,",
        {"T": None, "l": 20, "s": 30},
        "9999", trailer="[EOD]\n[EOF]\n",
    ),
    "vortex": Sample(
        "vortex",
        "Lat=-30.25  Lon=24.5  Hub-Height=105  Timezone=02.0   ASL-Height(avg. 3km-grid)=1200\n"
        "VORTEX - a synthetic series\n \nYYYYMMDD HHMM  M(m/s) D(deg)  T(C)  De(k/m3) PRE(hPa)\n",
        "{t:%Y%m%d %H%M}  {s:>5} {d:>5} {T:>5}  1.15 {P:>7}",
        dict.fromkeys("sdTP", 105),
        "NaN", 2, minutes=60, position=(-30.25, 24.5),
    ),
    "ndbc": Sample(
        "ndbc",
        "#YY  MM DD hh mm WDIR WSPD GST  WVHT   PRES  ATMP  WTMP\n"
        "#yr  mo dy hr mn degT m/s  m/s     m    hPa  degC  degC\n",
        "{t:%Y %m %d %H %M} {d:>3} {s:>4} {g:>4}    MM {P:>6} {T:>5}  11.1",
        dict.fromkeys("dsgT"),
        "MM", 0, "end", minutes=6,
    ),
    "ndbc-early": Sample(
        "ndbc",
        "YY MM DD hh WD   WSPD GST  WVHT  BAR    ATMP\n",
        "{t:%y %m %d %H} {d:>3} {s:>4} {g:>4} 99.00 9999.0 {T:>5}",
        dict.fromkeys("dsgT"),
        "99.0", 0, "end", minutes=60,
    ),
    "knmi": Sample(
        "knmi",
        "# SOURCE: a synthetic station\n# STN   LON(east)   LAT(north)  ALT(m)  NAME\n"
        "# 999   4.500       52.250      1.00    Polder\n# FH        : Hourly mean, 0.1 m/s\n"
        "# STN,YYYYMMDD,   HH,   DD,   FH,   FF,   FX,    T,    P,    U\n#\n",
        "  999,{hour:%Y%m%d},{hh:5},{d:>5},{s10:>5},{l10:>5},{g10:>5},{T10:>5},{P10:>5},{H:>5}",
        {"d": None, "s": None, "g": None, "T": 1.5, "H": 1.5},
        "", 0, "end", minutes=60, position=(52.25, 4.5),
    ),
    "dwd": Sample(
        "dwd",
        "STATIONS_ID;MESS_DATUM;  QN;FF_10;DD_10;eor\n",
        "        999;{t:%Y%m%d%H%M};    3;{s:>6};{d:>4};eor",
        dict.fromkeys("sd"),
        "-999", 0, "end",
    ),
    "dwd-hourly": Sample(
        "dwd",
        "STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor\n",
        "        999;{t:%Y%m%d%H};   10;{s:>6};{d:>4};eor",
        dict.fromkeys("sd"),
        "-999", None, "end", minutes=60,
    ),
    "midc": Sample(
        "midc",
        "Year,DOY,PST,Global Horiz [W/m^2],Temp CHP1 [deg C],Avg Wind Speed @ 19ft [m/s],"
        "Avg Wind Direction @ 19ft [deg from N],Peak Wind Speed @ 19ft [m/s]\n",
        "{t:%Y},{t.day_of_year},{hhmm},-1.5,12.5,{s},{d},{g}",
        dict.fromkeys("sdg", 19 * FOOT),
        "-7999", -8, minutes=1,
    ),
    "isd-lite": Sample(
        "isd-lite",
        "",
        "{t:%Y %m %d %H} {T10:>5}   -30 {P10:>5} {d:>5} {s10:>5}     7 -9999 -9999",
        dict.fromkeys("Tds"),
        "-9999", 0, minutes=60,
    ),
}  # fmt: skip
