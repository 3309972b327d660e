"""Lays out the federation as this node sees it: a tree of the ways by which records arrive."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from harvest.coverage import CoveredSite

BOX_WIDTH, BOX_HEIGHT = 160, 44
_COLUMN, _ROW, _MARGIN = 220, 58, 8


@dataclass
class Box:
    name: str
    site: CoveredSite | None = None  # None for a node that only relays
    is_stale: bool = False
    x: float = 0
    y: float = 0
    feeders: dict[str, "Box"] = field(default_factory=dict)


class Picture(NamedTuple):
    boxes: list[Box]  # this node first
    width: float
    height: float
    box_width: int = BOX_WIDTH
    box_height: int = BOX_HEIGHT


def draw_map(sites: Sequence[CoveredSite], stale_peers: Collection[str]) -> Picture:
    own, *others = sites
    root = Box(own.name, own)
    for site in others:
        box = root
        for name in [*reversed(site.via), site.name]:
            box = box.feeders.setdefault(name, Box(name))
        box.site, box.is_stale = site, site.peer in stale_peers
    boxes: list[Box] = []
    rows = _place(root, 0, 0, boxes)
    return Picture(boxes, max(it.x for it in boxes) + BOX_WIDTH + _MARGIN, rows * _ROW + _MARGIN / 2)


def _place(box: Box, depth: int, first_row: int, boxes: list[Box]) -> int:
    """Centres a box beside its feeders, and gives the row after theirs."""
    boxes.append(box)
    row = first_row
    for feeder in box.feeders.values():
        row = _place(feeder, depth + 1, row, boxes)
    row = max(row, first_row + 1)
    box.x, box.y = _MARGIN + depth * _COLUMN, _MARGIN + (first_row + row - 1) / 2 * _ROW
    return row
