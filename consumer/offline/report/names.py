"""The texts behind the codes that the monitor keeps for categories and classes."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from consumer.decoding.field_values import as_category
from consumer.decoding.records import BadEventError
from consumer.offline.file_monitor import FileMonitor
from consumer.offline.report.plot import number_text
from consumer.tables import Row
from detectors.common.values import FEATURE, FIRST_CODE, of_category

_MOST_KEPT = 10_000
_JSON_TEXT = re.compile(r'"(?:[^"\\]|\\.)*+"|true|false')


class Names:
    def __init__(self, opened: FileMonitor) -> None:
        self._table, self._monitor = opened.table, opened.monitor
        self._of_column = cache(self._read_column)

    def of_class(self, code: float) -> str:
        bundle, seen = self._monitor.bundle, self._monitor.stages.intake.classes
        known = getattr(bundle.folds[0].measure.model, "classes", ()) if bundle else ()
        return next((name for name in known if of_category(name) == code), None) or seen.name_of(code)

    def of_value(self, input_name: str, value: float) -> str:
        if value < FIRST_CODE:
            return number_text(value)
        if not input_name.startswith(FEATURE):
            return self.of_class(value)
        return self._of_column(self._table.find(input_name.removeprefix(FEATURE))).get(value, "?")

    def _read_column(self, column: int | None) -> dict[float, str]:
        """Only the commonest values are shown, so only those are kept. Of two with one code, the commoner wins."""
        counts = Counter[object]()
        for row in self._table.rows():
            counts.update(_values(row, column))
            if len(counts) > 2 * _MOST_KEPT:
                counts = Counter(dict(counts.most_common(_MOST_KEPT)))
        bundle = self._monitor.bundle
        names = {of_category(level): level for levels in (bundle.levels if bundle else ()) for level in levels}
        for value, _ in counts.most_common():
            with suppress(ValueError, BadEventError):
                text = as_category(value if column is not None else json.loads(str(value)), "")
                names.setdefault(of_category(text), text)
        return names


def _values(row: Row, column: int | None) -> Iterable[object]:
    """A dump of messages has no columns, so any text in its line may be the category."""
    if row.problem:
        return ()
    return _JSON_TEXT.findall(row.text) if column is None else [row.cells[column]]
