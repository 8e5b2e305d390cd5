"""Reading the YAML configuration file."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from consumer.common.errors import UserError
from consumer.common.logs import conceal
from consumer.config.bounded_yaml import MOST_CHARACTERS, BoundedLoader, read_bounded
from consumer.config.settings import Settings
from consumer.config.values import SettingError, parse_at, section

_REFERENCE = re.compile(r"\$(\$?)\{([^}]*)\}")
_SECRET_PROPERTY = re.compile(r"password|passphrase|secret|\.pem$|oauthbearer\.config|jaas|user\.info|token$")
_URL_PASSWORD = re.compile(r"://[^/:@]*:([^/@]+)@")


def load_settings(path: Path) -> Settings:
    """Read and validate a configuration file. Relative paths in it start from the file's folder."""
    try:
        raw = _expand(_read(path), path.parent)
        if not isinstance(raw, dict):
            raise SettingError("", "expected a mapping with the keys kafka and monitors")
        for client in (raw.get("kafka"), raw.get("schema_registry")):
            for key, value in client.items() if isinstance(client, dict) else ():
                conceal([str(value)] if _SECRET_PROPERTY.search(str(key)) else _URL_PASSWORD.findall(str(value)))
        if raw.get("kafka") is None:
            raw["kafka"] = {}
        settings = section(Settings)(raw)
    except SettingError as error:
        raise UserError(f"{path}: {error}") from None
    monitors = [replace(item, bundle=item.bundle and path.parent / item.bundle) for item in settings.monitors]
    return replace(settings, monitors=tuple(monitors))


def _read(path: Path) -> Any:
    try:
        return yaml.load(read_bounded(path), BoundedLoader)
    except OSError as error:
        raise SettingError("", f"cannot be read: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        # The parser's own message quotes the line, and at times a word of it. Either may be a secret.
        line = f"line {error.problem_mark.line + 1} is " if error.problem_mark else ""
        problem = re.sub(r"""(['"])[^'"<]{3,}\1""", "...", str(error.problem))
        raise SettingError("", f"{line}not valid YAML ({problem}); quote values that hold {{, * or !") from None
    except yaml.YAMLError:
        raise SettingError("", "not a YAML text file in UTF-8 or UTF-16") from None
    except (LookupError, AttributeError, TypeError):  # how PyYAML fails on such as `!!bool 5`
        raise SettingError("", "has a value that does not fit its !! tag") from None
    except (ValueError, OverflowError) as error:
        raise SettingError("", f"holds a date or a number that does not exist ({error})") from None


def _expand(raw: Any, folder: Path) -> Any:
    """Replace ${VAR} and ${file:PATH} in values. It is done after parsing, so no character in a secret is special."""
    inserted = 0

    def expand(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: parse_at(str(key), expand, item) for key, item in value.items()}
        if isinstance(value, list):
            return [parse_at(f"[{index}]", expand, item) for index, item in enumerate(value)]
        if not isinstance(value, str):
            return value
        end = value.rfind("}") + 1  # beyond it, each ${ would be searched to the end in vain
        return _REFERENCE.sub(insert, value[:end]) + value[end:]

    def insert(match: re.Match[str]) -> str:
        nonlocal inserted
        text = look_up(match)
        if (inserted := inserted + len(text)) > MOST_CHARACTERS:
            raise SettingError("", f"variables and files add more than the limit of {MOST_CHARACTERS:,} characters")
        return text

    def look_up(match: re.Match[str]) -> str:
        escaped, name = match.groups()
        if escaped:
            return match[0][1:]
        if name.startswith("file:"):
            file = folder / name.removeprefix("file:")
            try:
                return re.sub(r"\r\n?", "\n", read_bounded(file).decode("utf-8-sig")).rstrip("\n")
            except (OSError, ValueError):
                raise SettingError("", f"cannot read the text file {file}") from None
        if name not in os.environ:
            raise SettingError("", f"the environment variable {name} is not set")
        return os.environ[name]

    return expand(raw)
