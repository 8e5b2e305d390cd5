"""A guess at the legacy code page of text that is not UTF-8."""

import re

_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "gbk", "cp932", "cp949", "cp950"]
_WORD = re.compile(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_WESTERN_WORD = re.compile(
    r"(?:[^\W\u00b9\u00b3\u00bc-\u00be]|[\u2019\u00b4\u2013\u00a0\u00b0\u20ac\u00a3\u00ae\u2122/\[\]|])+"
)


def guess_code_page(lines: list[bytes]) -> str | None:
    """The most likely code page of these lines, or None if the text is too short to show it."""
    words = list(dict.fromkeys(word for line in lines for word in _WORD.findall(line[:10_000])))
    if _looks_western(words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best is not None and (best.coherence > 0 or best.multi_byte_usage > 0) else None


def _looks_western(words: list[bytes]) -> bool:
    """Western languages put an accent here and there among ASCII letters; other scripts fill whole words.

    Statistics cannot tell cp1252 from its neighbours on a few words, and it is by far the most common of them.
    """
    text = b" ".join(words)
    runs = _HIGH_RUN.findall(text)
    if sum(map(len, runs)) >= 1.5 * len(runs):
        return False
    try:
        return all(
            len(word) == 1 or _WESTERN_WORD.fullmatch(word.decode("cp1252").strip("\u201c\u201d")) for word in words
        )
    except UnicodeDecodeError:
        return False
