"""Reading a list of stations from CSV or GeoJSON, into the form that the service takes."""

import codecs
import csv
import io
import json
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from forecache.errors import InputError
from forecache.ids import NAME_RULE, is_name
from forecache.sizes import has_unit, parse_size

# Where a file has several names for one field, the first of these is used.
_NAMES = {
    "station": ("station", "stationid", "id", "cell", "cellid", "site", "siteid", "name"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "lng", "long"),
    "region": ("region",),
    "cache_size": ("cachesize", "room"),
    "load": ("load",),
}
_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "load": (0, 2**53),
    "cache_size": (0, 2**53),
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}(?!\d)")
_MOST_TITLE_LINES = 20
_WGS_84 = re.compile(r"(CRS84|EPSG:+4326)$")


@dataclass
class StationFile:
    """A file's stations by id, and what the user should be told of how it was read."""

    stations: dict[str, dict[str, Any]] = field(default_factory=dict)
    used: dict[str, str] = field(default_factory=dict)
    """The column or property that gave each field."""
    unused: set[str] = field(default_factory=set)
    has_byte_sizes: bool = False


def read_stations(path: Path) -> StationFile:
    """Raises InputError that names the line or feature, and the cause."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    found, place = StationFile(), None
    places: dict[str, str] = {}
    try:
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
        is_json = text.lstrip().startswith(("{", "["))
        for place, record in _features(text, found) if is_json else _rows(text, found):
            station = _add(found, record)
            if places.setdefault(station, place) != place:
                raise ValueError(f"station {station!r} is given twice, first in {places[station]}")
            place = None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as CSV UTF-8, or as GeoJSON") from None
    except (ValueError, InputError, csv.Error, RecursionError) as error:
        raise InputError(f"{path}{f', {place}' if place else ''}: {error}") from None
    if not found.stations:
        raise InputError(f"{path} holds no stations")
    return found


def _rows(text: str, found: StationFile) -> Iterator[tuple[str, dict[str, Any]]]:
    lines = io.StringIO(text, newline="").readlines()
    if (start := _header_line(lines)) is None:
        return
    delimiter = _delimiter(lines[start])
    lines[:start] = ["\n"] * start  # So that lines keep their numbers.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = ([cell.strip() for cell in row] for row in reader if any(map(str.strip, row)))
    header = next(rows)
    columns = _fields_among(header, found)
    for row in rows:
        if len(row) < len(header) or any(row[len(header) :]):
            raise ValueError(
                f"line {reader.line_num} has {len(row)} fields, and the header {len(header)}"
            )
        record = {name: row[header.index(column)] for name, column in columns.items()}
        if delimiter != ",":  # Then a comma in a coordinate is a decimal one.
            for name in record.keys() & {"latitude", "longitude"}:
                record[name] = record[name].replace(",", ".")
        if delimiter == ";":
            for name in record.keys() & {"load", "cache_size"}:
                if _THOUSANDS.match(record[name]):
                    raise ValueError(
                        f"line {reader.line_num}: the {name} {record[name]!r} could have decimals "
                        "or thousands. Leave out the separator, or write fewer decimals"
                    )
                record[name] = record[name].replace(",", ".")
        yield f"line {reader.line_num}", record


def _delimiter(line: str) -> str:
    return max(",;\t|", key=line.count)


def _header_line(lines: list[str]) -> int | None:
    """The first that has a column for the station: a title may stand above it."""
    filled = [number for number, line in enumerate(lines) if line.strip()][:_MOST_TITLE_LINES]
    for number in filled:
        cells = lines[number].replace('"', "").split(_delimiter(lines[number]))
        if any(_plain(cell) in _NAMES["station"] for cell in cells):
            return number
    if filled:
        raise ValueError(
            f"no column names the station: the first row is {lines[filled[0]].strip()[:120]!r}. "
            'Start with a header such as "station,latitude,longitude"'
        )
    return None


def _plain(column: str) -> str:
    return re.sub(r"[\s_-]", "", column.lower())


def _features(text: str, found: StationFile) -> Iterator[tuple[str, dict[str, Any]]]:
    """RFC 7946: a position is longitude, then latitude."""
    document = json.loads(text, object_pairs_hook=_without_repeats)
    kind = document.get("type") if isinstance(document, dict) else None
    features = [document] if kind == "Feature" else kind and document.get("features")
    if not isinstance(features, list):
        raise ValueError("it is JSON, but not a GeoJSON FeatureCollection")
    if (crs := document.get("crs")) and not _WGS_84.search(json.dumps(crs).rstrip('"}')):
        raise ValueError(f"its crs is {json.dumps(crs)[:120]}. Export it in WGS 84 (EPSG:4326)")
    for number, feature in enumerate(features, 1):
        properties = (feature.get("properties") or {}) if isinstance(feature, dict) else None
        if not isinstance(properties, dict):
            raise ValueError(f"feature {number} is not a GeoJSON Feature")
        given = ({"id": feature["id"]} if "id" in feature else {}) | properties
        record = {name: given[key] for name, key in _fields_among(given, found).items()}
        if (geometry := feature.get("geometry")) is not None:
            match geometry:
                case {"type": "Point", "coordinates": [longitude, latitude, *_]}:
                    record |= {"latitude": latitude, "longitude": longitude}
                    found.used |= {"latitude": "geometry", "longitude": "geometry"}
                case _:
                    raise ValueError(f"the geometry of feature {number} is not a Point")
        yield f"feature {number}", record


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {max(keys, key=keys.count)!r} is given twice in one object")
    return members


def _fields_among(columns: Collection[str], found: StationFile) -> dict[str, str]:
    plain = list(map(_plain, columns))
    chosen = {}
    for name, spellings in _NAMES.items():
        if spelling := next((each for each in spellings if each in plain), None):
            if plain.count(spelling) > 1:
                raise ValueError(f"two columns or properties are named {spelling!r}")
            chosen[name] = list(columns)[plain.index(spelling)]
    found.used |= chosen
    found.unused |= set(filter(None, columns)) - set(chosen.values())
    return chosen


def _add(found: StationFile, record: Mapping[str, Any]) -> str:
    given = {name: value for name, value in record.items() if value not in (None, "")}
    if "station" not in given:
        raise ValueError('the station has no id. Give it one, named "station"')
    station = _text("the id", given.pop("station"))
    if not is_name(station):
        raise ValueError(f"the id is {station[:130]!r}, and must be {NAME_RULE}")
    if len(position := given.keys() & {"latitude", "longitude"}) == 1:
        raise ValueError(f"station {station!r} has only a {position.pop()}. Give both, or neither")
    for name, value in given.items():
        what = f"the {name} of station {station!r}"
        if name == "region":
            given[name] = _text(what, value)
        elif name == "cache_size" and isinstance(value, str) and has_unit(value):
            given[name], found.has_byte_sizes = parse_size(value, what), True
        else:
            given[name] = _number(what, value, *_RANGES[name])
    found.stations[station] = given
    return station


def _text(what: str, value: object) -> str:
    if type(value) not in (str, int):
        raise ValueError(f"{what} is {json.dumps(value)[:80]}, and must be text")
    return unicodedata.normalize("NFC", str(value).strip())


def _number(what: str, value: Any, least: int, most: int) -> float:
    if isinstance(value, str) and _NUMBER.fullmatch(
        text := value.strip().replace("\N{MINUS SIGN}", "-")
    ):
        value = float(text)
    if type(value) not in (int, float) or not least <= value <= most:
        swapped = (
            ". Are latitude and longitude swapped?" if most == 90 and type(value) is float else ""
        )
        limits = f"from {least} to {most}" if least else "from 0"
        raise ValueError(f"{what} is {repr(value)[:80]}, and must be a number {limits}{swapped}")
    return float(value)
