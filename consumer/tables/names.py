"""Column names: how they are compared, and which ones clash."""

import unicodedata
from collections.abc import Iterable

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\u2060\ufeff"))


def name_key(name: str) -> str:
    """The form of a name that ignores case, padding and how Unicode spells a letter.

    >>> name_key(" Fixed  Acidity ")
    'fixed acidity'
    """
    folded = unicodedata.normalize("NFKC", name.translate(_INVISIBLE)).casefold()
    return " ".join(unicodedata.normalize("NFKC", folded).split())


def trim_name(name: str) -> str:
    """The name as written, without padding or invisible marks."""
    return unicodedata.normalize("NFC", name.translate(_INVISIBLE)).strip()


def describe_clash(names: Iterable[str]) -> str | None:
    """Words for the first two names that cannot be told apart, or None if there are no such names."""
    seen: dict[str, str] = {}
    for name in names:
        key = name_key(name)
        if key in seen:
            spellings = repr(name) if seen[key] == name else f"{seen[key]!r} and {name!r}, which count as one name"
            return f"two columns named {spellings}"
        seen[key] = name
    return None
