"""Recognises the common open licences by URL, SPDX identifier or name."""

import re
from functools import lru_cache

from formats.fields import License
from formats.identifiers import is_url

# SPDX identifier: its URL, and the spellings of it once they are in lower case with single hyphens.
_OTHERS = {
    "CC0-1.0": (
        "https://creativecommons.org/publicdomain/zero/1.0/",
        r"\bcc-?0\b|\bcc-zero\b|publicdomain-zero|creative-commons-zero",
    ),
    "CC-PDM-1.0": (
        "https://creativecommons.org/publicdomain/mark/1.0/",
        r"publicdomain-mark|public-domain-mark|\bcc-pdm\b",
    ),
    "ODbL-1.0": ("https://opendatacommons.org/licenses/odbl/1-0/", r"\bodbl\b|open-database-licen[cs]e"),
    "ODC-By-1.0": (
        "https://opendatacommons.org/licenses/by/1-0/",
        r"\bodc-by\b|opendatacommons-org-licenses-by\b|open-data-commons-attribution",
    ),
    "PDDL-1.0": ("https://opendatacommons.org/licenses/pddl/1-0/", r"\bpddl\b"),
    "MIT": ("https://opensource.org/licenses/MIT", r"^mit$|\bmit-licen[cs]e|licenses?-mit(-html|-php)?$"),
    "Apache-2.0": (
        "https://www.apache.org/licenses/LICENSE-2.0",
        r"\bapache-(org-licenses-)?(licen[cs]e-)?(version-)?2-0",
    ),
}
_CC_CODE = re.compile(
    r"(?:creativecommons-org-licenses-|\bcc-?)by(?P<terms>(?:-?(?:nc|nd|sa))*)\b"
    r"(?:-v?(?P<major>[1-4])-?(?P<minor>[05])\b(?:-(?P<port>[a-z]{2}|igo)\b)?)?"
)
_CC_NAME = re.compile(
    r"(?:creative-commons-(?:licen[cs]e-)?|^)attribution(?P<terms>(?:-[a-z]+){0,7}?)"
    r"-v?(?P<major>[1-4])-(?P<minor>[05])\b"
)
_CC_TERMS = (("NC", r"nc\b|ncsa|ncnd|commercial"), ("ND", r"nd\b|deriv"), ("SA", r"sa\b|alike"))
_MENTION = re.compile(r"licen[cs]e(?!e)|creative ?commons|opendatacommons|\bcc[- ]?(?:by|0)\b", re.IGNORECASE)
_LONGEST = 2000


def identify(name: str, url: str | None = None) -> License:
    """Completes a licence with the SPDX identifier and URL that its name or URL implies."""
    url = url or (name if is_url(name) else None)
    spdx, known_url = _recognise((url or "")[:_LONGEST]) or _recognise(name[:_LONGEST]) or (None, None)
    return License(name, url or known_url, spdx)


def names_a_license(text: str) -> bool:
    """Tells a licence from the other things that sources put under rights, such as "open access"."""
    text = text[:_LONGEST]
    return _recognise(text) is not None or (len(text) < 200 and _MENTION.search(text) is not None)


@lru_cache(maxsize=1024)
def _recognise(text: str) -> tuple[str, str | None] | None:
    words = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")
    matches = [*_CC_CODE.finditer(words), *_CC_NAME.finditer(words)]
    if matches:
        match = next((each for each in matches if each["major"]), matches[0])
        terms = "-".join(["BY", *(code for code, sign in _CC_TERMS if re.search(sign, match["terms"]))])
        if not match["major"]:
            return f"CC-{terms}", None
        version = f"{match['major']}.{match['minor']}"
        # Before 4.0 the licences were ported to jurisdictions, and each port is a licence of its own.
        port = match.groupdict().get("port") if version < "4" and " " not in text else None
        path = "/".join(filter(None, (terms.lower(), version, port)))
        return "CC-" + path.replace("/", "-").upper(), f"https://creativecommons.org/licenses/{path}/"
    return next(((spdx, url) for spdx, (url, signs) in _OTHERS.items() if re.search(signs, words)), None)
