"""Text as the index holds it and as queries must spell it, alike for both databases."""

import re
import unicodedata

_WORD = re.compile(r"[^\W_]+")
_ACCENTS = re.compile("[\u0300-\u036f]+")
_NOT_ASCII = re.compile("[^\0-\x7f]+")
_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff\U00020000-\U0003ffff]")


def fold(text: str) -> str:
    """Takes off case and accents; the databases see to ASCII themselves.

    Each Chinese or Japanese character becomes a word, so that a phrase finds any run of them.
    """
    return text if text.isascii() else _NOT_ASCII.sub(lambda run: _fold_run(run[0]), text)


def words(text: str) -> list[str]:
    return _WORD.findall(text)


def is_unspaced(word: str) -> bool:
    return bool(_UNSPACED.match(word))


def _fold_run(run: str) -> str:
    plain = unicodedata.normalize("NFKD", run.casefold()).casefold()  # a plain form may have a case again
    bare = _ACCENTS.sub("", plain)
    return _UNSPACED.sub(r" \g<0> ", unicodedata.normalize("NFC", bare))
