"""What the functions return: each command's own answer, which shows itself in a notebook."""

import copy
import html
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from retrainwatch._arguments import FilePath, input_errors, path_of
from retrainwatch._own_packages import own_packages

if TYPE_CHECKING:
    from consumer.bundles.fit_job import Fitted
    from consumer.offline.answer import Answer


class _Result:
    warnings: list[str]
    """What the command prints on standard error."""

    def __init__(self, text: str, warnings: list[str]) -> None:
        self._text = text
        self.warnings = warnings

    def __str__(self) -> str:
        """What the command prints."""
        return self._text

    def __repr__(self) -> str:
        return "\n".join([self._text, *(f"warning: {each}" for each in self.warnings)])

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(repr(self))}</pre>'


class FitResult(_Result):
    """A bundle. Give it to `replay` or `tune`, or save it for `retrainwatch run`."""

    version: str
    """The `model_version` of its events."""
    measure: str
    features: list[str]
    size_bytes: int
    memory_mb: int
    """About how much memory a service needs with it."""

    def __init__(self, fitted: "Fitted", trust: list[str]) -> None:
        super().__init__("\n".join(fitted.summary), fitted.warnings)
        self._content = fitted.content
        self._trust = trust
        self.version = fitted.bundle.version
        self.measure = fitted.bundle.measure
        self.features = [each.name for each in fitted.bundle.columns]
        self.size_bytes = len(fitted.content)
        self.memory_mb = fitted.memory_mb

    def save(self, path: FilePath) -> None:
        _write(path, self._content)


class _Answered(_Result):
    def __init__(self, answer: "Answer") -> None:
        super().__init__(answer.text, answer.warnings)
        self._data = answer.data

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return copy.deepcopy(self._data)


class _Reported(_Answered):
    def __init__(self, answer: "Answer") -> None:
        super().__init__(answer)
        assert answer.page is not None
        self._page = answer.page

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        return self._page

    def save_report(self, path: FilePath) -> None:
        _write(path, self._page.encode(errors="replace"))

    def _repr_html_(self) -> str:
        """In a frame, so that the page's styles and the notebook's leave each other alone."""
        style = "width: 100%; height: 46rem; border: 1px solid #d0d5dd; resize: vertical"
        return (
            f'<iframe title="retrainwatch report" sandbox style="{style}" srcdoc="{html.escape(self._page)}"></iframe>'
        )


class ReplayResult(_Reported):
    verdict: Literal["retrain", "keep", "inconclusive"]
    retrain: dict[str, Any] | None
    """The `data` of the first retrain event, as `run` would publish it."""
    tested: int
    rejected: int

    def __init__(self, answer: "Answer") -> None:
        super().__init__(answer)
        data = self.to_dict()
        self.verdict, self.retrain = data["verdict"], data["retrain"]
        self.tested, self.rejected = data["tested"], data["rejected"]


class TuneResult(_Answered):
    quiet: bool
    """Whether any settings keep the history quiet."""
    settings: dict[str, Any]
    """Those settings, as keys of a monitor's configuration."""
    findings: list[dict[str, Any]]
    """The cycles, trends and autocorrelation that were found."""

    def __init__(self, answer: "Answer") -> None:
        super().__init__(answer)
        data = self.to_dict()
        self.quiet, self.settings, self.findings = data["quiet"], data["settings"], data["findings"]


class BacktestResult(_Reported):
    policies: list[dict[str, Any]]
    """Each policy's `name`, `error`, `retrains`, `wasted` and `cost`. `pandas.DataFrame` takes this list."""
    settings: dict[str, Any]
    """The advised keys of a monitor's configuration."""
    metric: str

    def __init__(self, answer: "Answer") -> None:
        super().__init__(answer)
        data = self.to_dict()
        self.policies, self.settings, self.metric = data["policies"], data["settings"], data["metric"]


@own_packages()
def _write(path: FilePath, content: bytes) -> None:
    from consumer.common.files import check_writable, write_whole

    with input_errors():
        check_writable(target := path_of("path", path) or Path())
        write_whole(target, content)
