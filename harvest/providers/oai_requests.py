"""Reads an OAI-PMH request: its arguments, its dates, and the token that continues a list."""

import base64
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated

import msgspec

from catalog.ids import snapshot_at

FORMATS = {"oai_dc": "dc", "datacite": "datacite", "bkm": "bkmxml"}  # by prefix

_LISTING = {"metadataPrefix"}, {"from", "until", "set"}
_VERBS: dict[str, tuple[set[str], set[str]]] = {  # required, and optional
    "Identify": (set(), set()),
    "ListMetadataFormats": (set(), {"identifier"}),
    "ListSets": (set(), set()),
    "GetRecord": ({"identifier", "metadataPrefix"}, set()),
    "ListIdentifiers": _LISTING,
    "ListRecords": _LISTING,
}
_WORD = r"[A-Za-z0-9_.!~*'()-]+"
# As the protocol's schema has them. The request is echoed in the reply, which must stay valid.
_FORMS = {
    "metadataPrefix": re.compile(_WORD),
    "set": re.compile(rf"{_WORD}(?::{_WORD})*"),
    "identifier": re.compile(
        r"[A-Za-z][A-Za-z0-9+.-]*:(?:[A-Za-z0-9_.!~*'();?:@&=+$,-]|(?<!:)/|%[0-9A-Fa-f]{2})+|[\w.-]+",
        re.ASCII,
    ),
}
DATESTAMP = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(T[0-9]{2}:[0-9]{2}:[0-9]{2}Z)?")
_END_OF_TIME = snapshot_at(datetime(9999, 1, 1, tzinfo=UTC))

Microseconds = Annotated[int, msgspec.Meta(ge=0, le=_END_OF_TIME)]
Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]


class OaiError(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Window(msgspec.Struct, array_like=True):
    """What is left of a list. A token is just this, so it never expires and any process can go on."""

    prefix: str
    set: str | None
    before: Microseconds
    after_time: Microseconds
    after_record: Count = 0
    snapshot: Microseconds = 0
    cursor: Count = 0

    def to_token(self) -> str:
        return base64.urlsafe_b64encode(msgspec.json.encode(self)).decode().rstrip("=")


def read_arguments(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    arguments = dict(pairs)
    verbs = [value for name, value in pairs if name == "verb"]
    if len(verbs) != 1 or verbs[0] not in _VERBS:
        raise OaiError("badVerb", f"give one verb out of {', '.join(_VERBS)}")
    if len(arguments) < len(pairs):
        raise OaiError("badArgument", "an argument is repeated")
    required, optional = _VERBS[verbs[0]]
    if "resumptionToken" in arguments and verbs[0] in ("ListSets", "ListIdentifiers", "ListRecords"):
        required, optional = {"resumptionToken"}, set()
    given = arguments.keys() - {"verb"}
    if unknown := given - required - optional:
        raise OaiError("badArgument", f"not allowed here: {', '.join(sorted(unknown))[:200]}")
    if missing := required - given:
        raise OaiError("badArgument", f"missing: {', '.join(sorted(missing))}")
    for name, form in _FORMS.items():
        if name in arguments and not form.fullmatch(arguments[name]):
            raise OaiError("badArgument", f"the {name} is malformed")
    return arguments


def read_window(arguments: dict[str, str]) -> Window:
    if (token := arguments.get("resumptionToken")) is not None:
        try:
            window = msgspec.json.decode(base64.urlsafe_b64decode(token + "=="), type=Window)
        except (msgspec.DecodeError, ValueError, RecursionError):
            window = None
        if window is None or window.prefix not in FORMATS or not window.snapshot:
            raise OaiError("badResumptionToken", "this node did not give that token")
        return window
    start, end = arguments.get("from"), arguments.get("until")
    after = 0 if start is None else _time(start)
    before = (
        _END_OF_TIME if end is None else _time(end, timedelta(seconds=1) if "T" in end else timedelta(days=1))
    )
    if start and end and (len(start) != len(end) or start > end):
        raise OaiError("badArgument", "from and until must have one granularity, and be in order")
    return Window(checked_prefix(arguments["metadataPrefix"]), arguments.get("set"), before, after)


def checked_prefix(prefix: str) -> str:
    if prefix not in FORMATS:
        raise OaiError("cannotDisseminateFormat", f"the formats are {', '.join(FORMATS)}")
    return prefix


def _time(text: str, later: timedelta = timedelta()) -> int:
    try:
        if not DATESTAMP.fullmatch(text):
            raise ValueError
        time = snapshot_at(datetime.fromisoformat(text).replace(tzinfo=UTC))
    except ValueError:
        raise OaiError("badArgument", "a date must be YYYY-MM-DD or YYYY-MM-DDThh:mm:ssZ") from None
    return min(max(time + later // timedelta(microseconds=1), 0), _END_OF_TIME)
