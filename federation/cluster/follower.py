"""Keeps this folder's dump level with what any folder of the node has published."""

import time

from federation.node import Node
from harvest.dump import exports


class DumpFollower:
    """Or a folder that nobody asks would keep what was redacted, and large exports would never follow."""

    def __init__(self, node: Node, export_delay: float) -> None:
        self._node = node
        self._export_delay = export_delay
        self._level_at = time.monotonic()

    def follow_log(self) -> None:
        if self._node.depot.is_shared:
            self._node.publisher.follow()

    def follow_exports(self) -> None:
        if not self._node.depot.is_shared:
            return
        publisher = self._node.publisher
        with self._node.holdings.read() as view:
            behind = exports.entries_behind(view, publisher.folder)
            may_wait = behind and not exports.are_cheap(view)
        if not may_wait or time.monotonic() - self._level_at > self._export_delay:
            publisher.refresh_exports(always=True)
            self._level_at = time.monotonic()
