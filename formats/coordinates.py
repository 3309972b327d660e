"""Reads degrees and bounding boxes, and writes degrees one way."""

import re

from formats.fields import Box

_DEGREES = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?) ?°? ?([NSEW]?)", re.IGNORECASE)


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
    left, right = parse_degrees(west or east, 180), parse_degrees(east or west, 180)
    bottom, top = parse_degrees(south or north, 90), parse_degrees(north or south, 90)
    if left is None or right is None or bottom is None or top is None:
        return None
    return Box(left, min(bottom, top), right, max(bottom, top))


def format_degrees(degrees: float) -> str:
    return f"{round(degrees, 8) + 0.0:.8f}".rstrip("0").rstrip(".")
