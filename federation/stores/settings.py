"""The `[fixity]` settings."""

from typing import Annotated

import msgspec


class FixitySettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    every_days: Annotated[float, msgspec.Meta(ge=0, le=36_500)] = 90  # 0: never
    mib_per_second: Annotated[float, msgspec.Meta(ge=0.001)] = 20
    repair: bool = True
