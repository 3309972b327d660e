"""Reads degrees and bounding boxes, and writes degrees one way."""

import re
from collections.abc import Sequence

from formats.fields import Box

_DEGREES = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?) ?°? ?([NSEW]?)", re.IGNORECASE)
_NUMBER = r"[+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
_NAMED_SIDE = re.compile(
    rf"\b(west|south|east|north)(?:limit|ern|bound)?(?: ?(?:longitude|latitude))? ?[=:]? ?({_NUMBER})",
    re.IGNORECASE,
)
_WKT = re.compile(
    r"(?:<(?P<system>[^>]*)> ?|SRID=4326;)?(?:MULTI)?(?:POINT|LINESTRING|POLYGON) ?\(", re.IGNORECASE
)
_LATITUDE_FIRST = re.compile(r"EPSG/.*/4\d{3}$")  # the geographic systems
_GML_CORNERS = re.compile(r"lowerCorner>([^<]{0,200})<.{0,200}?upperCorner>([^<]{0,200})<")


def parse_degrees(text: str | None, limit: int) -> float | None:
    """Reads "-119.7", "-119,7" or "119.7° W". None if that fails, or the size is over `limit`."""
    match = _DEGREES.fullmatch(text.strip().replace("−", "-")) if text and len(text) < 50 else None
    if not match:
        return None
    degrees = float(match[1].replace(",", "."))
    if match[2].upper() in ("S", "W"):
        degrees = -abs(degrees)
    return degrees + 0.0 if abs(degrees) <= limit else None


def parse_box(west: str | None, south: str | None, east: str | None, north: str | None) -> Box | None:
    """A box from its sides; one longitude and one latitude make a point."""
    if bool(west and east) != bool(south and north):
        return None
    left, right = parse_degrees(west or east, 180), parse_degrees(east or west, 180)
    bottom, top = parse_degrees(south or north, 90), parse_degrees(north or south, 90)
    if left is None or right is None or bottom is None or top is None:
        return None
    return Box(left, min(bottom, top), right, max(bottom, top))


def format_degrees(degrees: float) -> str:
    return f"{round(degrees, 8) + 0.0:.8f}".rstrip("0").rstrip(".")


def numbers_in(text: str) -> list[str]:
    return re.findall(_NUMBER, text)


def enclosing_box(longitudes: Sequence[str | None], latitudes: Sequence[str | None]) -> Box | None:
    xs = [x for text in longitudes if (x := parse_degrees(text, 180)) is not None]
    ys = [y for text in latitudes if (y := parse_degrees(text, 90)) is not None]
    if not xs or not len(xs) == len(ys) == len(longitudes) == len(latitudes):
        return None
    return Box(min(xs), min(ys), max(xs), max(ys))


def latitude_first_box(text: str) -> Box | None:
    """Reads "lat long" or "south west north east", as DataCite 3 and schema.org write them."""
    numbers = numbers_in(text)
    if len(numbers) == 4:
        return parse_box(numbers[1], numbers[0], numbers[3], numbers[2])
    return outline_box(numbers)


def outline_box(numbers: list[str]) -> Box | None:
    """Encloses points that give latitude first, or that are only possible the other way round."""
    return enclosing_box(numbers[1::2], numbers[0::2]) or enclosing_box(numbers[0::2], numbers[1::2])


def find_box(text: str) -> Box | None:
    """The box of a geometry in WKT, GeoJSON or GML, or of named sides as in a DCMI Box or Point."""
    if wkt := _WKT.match(text):
        numbers = numbers_in(text[wkt.end() :])
        if _LATITUDE_FIRST.search((wkt["system"] or "")[:200]):
            return outline_box(numbers)
        return enclosing_box(numbers[0::2], numbers[1::2])
    if text.startswith("{") and '"coordinates"' in text:
        pairs = re.findall(rf"\[ ?({_NUMBER}) ?, ?({_NUMBER})", text.partition('"coordinates"')[2])
        return enclosing_box([x for x, _ in pairs], [y for _, y in pairs])
    if corners := _GML_CORNERS.search(text):
        numbers = numbers_in(" ".join(corners.groups()))
        if "CRS84" in text and len(numbers) == 4:
            return parse_box(*numbers)
        return latitude_first_box(" ".join(numbers))
    sides = {side.lower(): number for side, number in _NAMED_SIDE.findall(text)}
    return parse_box(*map(sides.get, Box._fields)) if sides else None


def to_wkt(box: Box) -> str:
    west, south, east, north = map(format_degrees, box)
    if (west, south) == (east, north):
        return f"POINT({west} {south})"
    return f"POLYGON(({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south}))"
