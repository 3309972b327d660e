"""A posted form: what was typed, and what is wrong with it, field by field."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from accession.errors import Invalid
from federation.api.bodies import arriving
from federation.errors import EXPECTED, Failure, failure_of
from federation.requests import check_text

WHOLE = ""  # stands for the field of an error that belongs to none


class Refused(Exception):
    """The form has its errors, and is to be shown again."""


class Form:
    def __init__(self, fields: Iterable[tuple[str, str]] = ()) -> None:
        self.values: dict[str, list[str]] = {}
        self.errors: dict[str, str] = {}
        self.status: int | None = None
        for name, value in fields:
            self.add(name, value)

    def add(self, name: str, value: str) -> None:
        check_text([name, value], "the form")
        self.values.setdefault(name, []).append(value.replace("\r\n", "\n"))

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> str:
        return self.typed(name).strip()

    def typed(self, name: str, default: str = "") -> str:
        return self.values[name][-1] if name in self.values else default

    def all(self, name: str) -> list[str]:
        return self.values.get(name, [])

    def refuse(self, name: str, failure: Failure | str) -> None:
        failure = Failure("invalid", failure, status=400) if isinstance(failure, str) else failure
        text = str(failure).replace("\nhint: ", ". Hint: ")
        self.errors.setdefault(name, text[:1].upper() + text[1:])
        # 401 would promise a challenge that a form does not make.
        self.status = self.status or (400 if failure.status == 401 else failure.status)

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        """An error inside belongs to this field."""
        try:
            yield
        except EXPECTED as error:
            if isinstance(error, OSError):
                raise
            self.refuse(name, failure_of(error))
            raise Refused from None

    def check(self) -> None:
        if self.errors:
            raise Refused


async def read_form(request: web.Request) -> Form:
    try:
        async with arriving(request) as limited:
            posted = await limited.post()
    except (ValueError, LookupError, RuntimeError, HttpProcessingError):
        raise Invalid("the form cannot be read") from None
    return Form((name, value) for name, value in posted.items() if isinstance(value, str))
