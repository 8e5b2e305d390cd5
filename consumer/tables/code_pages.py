"""A guess at the legacy code page of text that is not UTF-8."""

import re

_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "gbk", "cp932", "cp949", "cp950"]
_LEAST_COHERENCE = 0.1  # how well the letter frequencies must match a language; a few words match none
_WORD = re.compile(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*")
_ACCENTED = re.compile(r"[\u00c0-\u00ff]")
_PLAIN = re.compile(r"[A-Za-z]")
_NOT_WESTERN = re.compile(  # What other code pages look like when they are read as cp1252:
    r"[\ufffd\u0192\u201a\u2020\u2021\u02c6]"  # characters that are unassigned or seldom typed,
    r"|[^\x00-\x7f]{4}"  # long runs without an ASCII letter,
    r"|[\u00a3\u00b3\u00b9][^\W\d]"  # and signs where Polish has letters.
)


def guess_code_page(lines: list[bytes]) -> str | None:
    """The most likely code page of these lines, or None if the text is too short to show it."""
    words = list(dict.fromkeys(word for line in lines for word in _WORD.findall(line[:10_000])))
    if _looks_western(words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best is not None and best.coherence >= _LEAST_COHERENCE else None


def _looks_western(words: list[bytes]) -> bool:
    """Western languages put an accent here and there among ASCII letters; other scripts fill whole words.

    Statistics cannot tell cp1252 from its neighbours on a few words, and it is by far the most common of them.
    """
    text = b" ".join(words).decode("cp1252", "replace")
    return not _NOT_WESTERN.search(text) and len(_ACCENTED.findall(text)) <= len(_PLAIN.findall(text))
