"""The log: one line an event, as JSON or as text, on standard error.

Any module logs through `logging`, with `extra={"action": …}` and further fields. Scrubbing and escaping
happen here, so they also hold for tracebacks and for what libraries log.
"""

import json
import logging
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from aiohttp.http import HttpProcessingError
from aiohttp.web import RequestPayloadError

from federation.errors import EXPECTED
from federation.node import Node
from federation.operating.scrubbing import Scrubber
from harvest.peers import find_peer

MAX_FIELD_CHARACTERS = 2_000

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_OWN_WORDS = ("time", "level", "action", "route")
_PLAIN = re.compile(r"[!#-<>-~]+")


class LineFormatter(logging.Formatter):
    def __init__(self, scrub: Scrubber, *, as_json: bool) -> None:
        super().__init__()
        self._scrub = scrub
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, Any] = {
            name: it if name in _OWN_WORDS else self._cleaned(it)
            for name, it in _fields_of(record).items()
            if it not in (None, "")
        }
        if record.exc_info:
            fields["traceback"] = self._scrub("".join(traceback.format_exception(*record.exc_info)))
        if self._as_json:
            return json.dumps(fields)
        time, level, action = (fields.pop(name) for name in ("time", "level", "action"))
        pairs = (f"{name}={_quoted(it)}" for name, it in fields.items())
        return " ".join([time, level.upper().ljust(7), action, *pairs])

    def _cleaned(self, value: object) -> object:
        """It is scrubbed before it is cut, or half of a secret could stay."""
        return value if isinstance(value, int | float) else self._scrub(str(value))[:MAX_FIELD_CHARACTERS]


@contextmanager
def logging_to_stderr(node: Node, form: str = "auto", level: str = "info") -> Iterator[None]:
    """`form` is `json`, `text`, or `auto` for text on a terminal."""
    scrub, handler = Scrubber(node.settings), logging.StreamHandler()

    def learn_of_peer(record: logging.LogRecord) -> bool:
        """A source may quote its token in an error, and peers change while the server runs."""
        if (peer := getattr(record, "peer", None)) and record.levelno > logging.INFO:
            with suppress(*EXPECTED), node.holdings.read() as view:
                scrub.learn(find_peer(view, peer))
        return True

    as_json = form == "json" or (form == "auto" and not sys.stderr.isatty())
    handler.setFormatter(LineFormatter(scrub, as_json=as_json))
    handler.setLevel(level.upper())
    handler.addFilter(_is_not_the_callers_fault)
    handler.addFilter(learn_of_peer)
    logging.getLogger("sheaf").setLevel(logging.INFO)
    logging.captureWarnings(True)
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        logging.captureWarnings(False)


def _fields_of(record: logging.LogRecord) -> dict[str, Any]:
    time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
    own, _, part = record.name.partition(".")
    return {
        "time": time.replace("+00:00", "Z"),
        "level": record.levelname.lower(),
        "action": part if own == "sheaf" else own,
        **{name: it for name, it in vars(record).items() if name not in _STANDARD},
        "message": record.getMessage(),
    }


def _quoted(value: object) -> str:
    text = str(value)
    return text if _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=not text.isprintable())


def _is_not_the_callers_fault(record: logging.LogRecord) -> bool:
    """aiohttp answers malformed HTTP with 400, but also logs a traceback that quotes it, tokens included."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | RequestPayloadError))
