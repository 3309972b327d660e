"""A letter as a MIME message with a text and an HTML part."""

import re
import sys
from collections.abc import Sequence
from email import policy
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import format_datetime
from html import escape

from federation.mail.letters import Facts, Link, Part
from federation.mail.spool import Spooled
from federation.settings import Settings

MAX_SUBJECT_CHARACTERS = 200

_CONTROLS = re.compile("[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u202a-\u202e\u2066-\u2069]")


class _Policy(policy.EmailPolicy):
    def fold_binary(self, name: str, value: str) -> bytes:
        # The standard library would encode a long URL as it does words, and mail programs would miss it.
        if name == "List-Unsubscribe":
            return policy.EmailPolicy(linesep=self.linesep, max_line_length=sys.maxsize).fold_binary(
                name, value
            )
        return super().fold_binary(name, value)


def render(spooled: Spooled, settings: Settings, unsubscribe_url: str | None) -> bytes:
    letter, sender = spooled.letter, settings.sender
    message, parts = EmailMessage(_Policy(cte_type="7bit", utf8=not letter.to.isascii())), list(letter.parts)
    message["From"] = Address(settings.name, *sender.split("@"))
    message["To"] = Address("", *letter.to.split("@"))
    message["Subject"] = _subject(f"[{settings.name}] {letter.subject}")
    message["Date"] = format_datetime(spooled.queued)
    # The same on every attempt, so that a letter which went out twice is shown once.
    message["Message-ID"] = f"<{spooled.id}@{sender.partition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"
    if unsubscribe_url:
        message["List-Unsubscribe"] = f"<{unsubscribe_url}>"
        message["List-Unsubscribe-Post"] = "List-Unsubscribe=One-Click"
        parts.append(Link(f"Stop notices about {letter.topic}", unsubscribe_url))
    text = "\n\n".join(map(_as_text, parts))
    message.set_content(f"{text}\n\n-- \n{settings.name}, {settings.url}/\n")
    page = parts_as_html([*parts, Link(settings.name, f"{settings.url}/")])
    message.add_alternative(f'<!doctype html>\n<html lang="en"><body>\n{page}\n</body></html>\n', "html")
    return message.as_bytes()


def parts_as_html(parts: Sequence[Part]) -> str:
    return "\n".join(map(_as_html, parts))


def _as_text(part: Part) -> str:
    if isinstance(part, Link):
        return f"{_line(part.label)}:\n{_line(part.url)}"
    if isinstance(part, Facts):
        # Later lines of a value are indented, so that none can pass for a fact of its own.
        return "\n".join(f"{_line(label)}: " + "\n    ".join(_lines(value)) for label, value in part.rows)
    return "\n".join(_lines(part))


def _as_html(part: Part) -> str:
    if isinstance(part, Link):
        label, url = escape(_line(part.label)), escape(_line(part.url))
        is_web = url.startswith(("http://", "https://"))
        return f'<p><a href="{url}">{label}</a></p>' if is_web else f"<p>{label}: {url}</p>"
    if isinstance(part, Facts):
        rows = (
            f'<tr><th align="left" valign="top">{escape(_line(label))}</th><td>{_broken(value)}</td></tr>'
            for label, value in part.rows
        )
        return "\n".join(['<table cellpadding="3">', *rows, "</table>"])
    return f"<p>{_broken(part)}</p>"


def _subject(text: str) -> str:
    # "=?" would start an encoded word, which is decoded when the header is set and may hold a line break.
    text = _line(text).replace("=?", "= ?")
    return text if len(text) <= MAX_SUBJECT_CHARACTERS else text[: MAX_SUBJECT_CHARACTERS - 1] + "…"


def _broken(text: str) -> str:
    return "<br>\n".join(map(escape, _lines(text)))


def _lines(text: str) -> list[str]:
    return _CONTROLS.sub("\ufffd", text).splitlines()


def _line(text: str) -> str:
    return " ".join(_CONTROLS.sub("\ufffd", text).split())
