"""The usual names of columns, in several languages. In each list the likelier come first."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first. Text that
# already has such apostrophes gets one more, so that reading can always take one away.
FORMULA = r"'*[=+\-@\t\r]"

_BETWEEN_WORDS = re.compile(r"[\W_]+|(?<=[^\W\dA-ZÀ-Þ])(?=[A-Z])|(?<=[緯纬経經经]度)|(?<=[위경]도)")
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


@lru_cache(maxsize=2**17)
def key(name: str) -> str:
    """A name without its case, accents, punctuation and unit.

    >>> key("Geogr. Länge (°)"), key("Station_ID")
    ('geogrlange', 'stationid')
    """
    return bare(_UNIT.sub("", name[:200]) or name)


def bare(name: str) -> str:
    """The same, with what it has in brackets."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name[:200]).casefold()))


@lru_cache(maxsize=2**14)
def words(name: str) -> tuple[str, ...]:
    """The words of a name, each in the form of a `key`.

    >>> words("dec_long_va"), words("SiteLatitude (°N)")
    (('dec', 'long', 'va'), ('site', 'latitude', 'n'))
    """
    return tuple(filter(None, map(bare, _BETWEEN_WORDS.split(name[:200]))))


def unit_in(name: str) -> str | None:
    """The unit in brackets that ends a name, if there is one."""
    match = _UNIT.search(name[:200])
    return (match[1].strip() or None) if match else None


def _keys(words: str, suffixes: str = "") -> tuple[str, ...]:
    return tuple(key(word + end) for end in ["", *suffixes.split()] for word in words.split())


_DEGREES = "dd deg degrees dec decimal dms wgs84"
LONGITUDE = _keys(
    "longitude lon long lng 경도 geogr.Laenge geogr.Länge geoLaenge Laenge Länge Längengrad "
    "Laengengrad longitud longitudine lengtegraad długość 経度 经度 долгота decimalLongitude "
    "station_lon station_longitude site_longitude gps_lon lengdegrad længdegrad pituusaste boylam "
    "bujur hosszúság délka długość_geograficzna zeměpisná_délka μήκος 經度",
    _DEGREES + " e east w west",
)
LATITUDE = _keys(
    "latitude lat 위도 geogr.Breite geoBreite Breite Breitengrad latitud latitudine breedtegraad "
    "szerokość 緯度 纬度 широта decimalLatitude station_lat station_latitude site_latitude gps_lat "
    "breddegrad leveysaste enlem lintang szélesség šířka szerokość_geograficzna zeměpisná_šířka "
    "πλάτος",
    _DEGREES + " n north s south",
)
EASTING = _keys(
    "x easting east xcoord xcoordinate coordx point_x xloc utm_x utm_e utm_easting tm_x x좌표 "
    "좌표x Rechtswert Ostwert",
    "m km ft utm",
)
NORTHING = _keys(
    "y northing north ycoord ycoordinate coordy point_y yloc utm_y utm_n utm_northing tm_y y좌표 "
    "좌표y Hochwert Nordwert",
    "m km ft utm",
)
COORDINATES = frozenset(LONGITUDE + LATITUDE + EASTING + NORTHING)
EASTING_WORDS = _keys("easting eastings rechtswert ostwert este leste")
NORTHING_WORDS = _keys("northing northings hochwert nordwert norte")
COMPASS = _keys("e w n s east west north south")
OF_COORDINATES = re.compile(
    r"(?i)[ck]o?ord|utm|lambert|lv[09]|gk|etrs|epsg|grid|proj|pos|loc|site|station|well|mga|bng"
)
"""What marks an x or a y in a longer name as a coordinate."""
GEOMETRY = _keys("geometry geom wkt the_geom")
STATION = _keys(
    "station_id stations_id station_code station_no station_number stn_id stid 지점 지점번호 "
    "지점코드 관측소코드 측정소코드 codEstacao codigo_estacao cod_estacion id_station num_poste "
    "station stn site_id site_code site_no gauge_id sensor_id well_id location_id site gauge "
    "sensor well estacao estacion stazione stacja 관측소 측정소 codigo id uid code icao wmo wmo_id "
    "station_num station_abbr climate_id 地点 站点 "
    "sample_id point_id station_name site_name stationsname 지점명 관측소명 측정소명 name nome nom "
    "nombre location sample"
)
_OF_STATIONS = re.compile(
    r"stat(ion|ie|zion)|stn|sta[nc]|esta[ct]|site|well|gauge|monitor|sensor|post[eo]|loca[lt]i|"
    r"messstelle|bore|punt?[ok]|" + "|".join(_keys("観測所 地点 站 지점 관측소 станци"))
)
TIME = _keys(
    "datetime timestamp date_time_utc observation_time obs_time valid_time date 일시 날짜 일자 "
    "관측일시 측정일시 관측일 측정일 년월일 datahora data_hora fecha_hora mess_datum datum "
    "zeitstempel fecha data_medicao observation_date obs_date sample_date date_local date_utc "
    "time time_utc 日付 日時 日期 дата tm yyyymmdd yyyymmddhh aaaammjj aaaammjjhh yyyymm aaaamm "
    "年月日 年月日時 utc_date date_gmt yymmddhhmi"
)
MAYBE_TIME = _keys("data day month year_month period valid 년월 zeit")
"""Names that often mean something else, and so count only over cells that look like dates."""
CLOCK = _keys(
    "time time_utc hour hr hora hora_utc heure uhrzeit zeit stunde 시각 시간 시 hh uur ora 時"
)
YEAR = _keys("year yr yyyy jahr ano année anno 년 연도 년도 yy anos jaar år rok vuosi yıl год 年")
CALENDAR_MONTH = _keys("month monat mes meses mois mese 월 maand månad måned miesiąc месяц 月")
MONTH = CALENDAR_MONTH + _keys("mo mon mm")
DAY = _keys("day dy dd tag dia jour giorno 일 dias dag dzień день 日 date da num_decade dekad")
DEKAD = _keys("num_decade dekad")
DAY_OF_YEAR = _keys("doy day_of_year yday julian_day jday julian day")
MINUTE = _keys("minute minuto 분 分 minuten minutes")
ALSO_MEASURED = _keys("mo mm dd dias min mi mn hr")
"""Names of a time's parts that also mean molybdenum, degree days, a minimum and the like."""
CALENDAR = _keys("year yr yyyy month day hour minute 년 월 일")
"""The parts of a date under names that no measurement has, as ``mm`` and ``Jahr`` may."""
VALID_FROM = _keys(
    "valid_from start_date date_start begin_date from_date date_from 시작일 von_datum start begin "
    "from since von"
)
VALID_TO = _keys("valid_to end_date date_end to_date date_to 종료일 bis_datum end to until bis")
VALUE = _keys("value 값 wert valor valeur valore")
RESULT = _keys(
    "result concentration conc measurement reading result_value result_va ResultMeasureValue "
    "sample_measurement data_value obs_value measured_value messwert ergebnis resultat resultado "
    "waarde 측정값"
)
"""Names for the values of whichever variable another column names."""
VARIABLE = _keys(
    "variable parameter element pollutant 항목 constituent analyte determinand substance param "
    "parameter_name variable_name CharacteristicName chemical chemical_name compound component "
    "datatype paramètre parametro contaminante polluant schadstoff determinand.label"
)
UNIT = _keys("unit units 단위 einheit uom unité unidad unidade eenheid units_of_measure 単位")
HEIGHT = _keys(
    "elevation elev altitude alt atitude altitud stelev stationshoehe stationshöhe höhe hoehe "
    "height dem 고도 해발고도 노장해발고도 표고",
    "m ft",
)
MADE_COUNTER = _keys("fid objectid gid index row unnamed:0")
"""What programs call the row numbers that they add."""
COUNTER = MADE_COUNTER + _keys("no nº n° column1 fold")

KNOWN = COORDINATES.union(GEOMETRY, STATION, TIME, YEAR, VALUE, RESULT, VARIABLE)


def is_of_degrees(name: str) -> bool:
    """Whether a name is that of a longitude or a latitude."""
    return any(word in LONGITUDE + LATITUDE for word in (key(name), *words(name)))


def is_of_stations(name: str) -> bool:
    """Whether a name is that of some label of a station."""
    return bool(_OF_STATIONS.search(bare(name)))


def matching(columns: Iterable[str], usual: tuple[str, ...]) -> list[str]:
    """The columns that have one of the usual names, the likeliest first."""
    ranks = {column: usual.index(own) for column in columns if (own := _latin(column)) in usual}
    return sorted(ranks, key=ranks.__getitem__)


def _latin(name: str) -> str:
    """The key of a name. Of one in two scripts, such as 月/Month, that of its Latin half."""
    halves = [] if name.isascii() else name.split("/")
    both = len(halves) == 2 and halves[1].isascii() and not re.search("[A-Za-z(]", halves[0])
    return key(halves[1] if both else name)


def find(columns: Iterable[str], usual: tuple[str, ...]) -> str | None:
    """The likeliest column with one of the usual names.

    >>> find(["지점명", "지점", "일시"], STATION)
    '지점'
    """
    return next(iter(matching(columns, usual)), None)


def resolve(name: str, choices: Iterable[str]) -> str | None:
    """The one choice that a user's name means: exactly, but for case, or but for its unit."""
    choices = list(choices)
    if name in choices:
        return name
    for form in (lambda text: unicodedata.normalize("NFKC", text).strip().casefold(), key):
        same = [choice for choice in choices if form(choice) == form(name)]
        if len(same) == 1 and (form is not key or (key(name) and not unit_in(name))):
            return same[0]
    return None


def distinct_names(names: list[str], taken: tuple[str, ...] = ()) -> list[str]:
    """Names that differ even where case is ignored, as it is in SQL.

    >>> distinct_names(["a", "A", "x"], taken=("x",))
    ['a', 'A_2', 'x_2']
    """
    seen = {name.lower(): 1 for name in taken}
    result = []
    for name in names:
        chosen = name
        while chosen.lower() in seen:
            seen[name.lower()] += 1
            chosen = f"{name}_{seen[name.lower()]}"
        seen[chosen.lower()] = 1
        result.append(chosen)
    return result
