"""Noticing a new bundle at a monitor's configured path."""

from collections.abc import Callable

from consumer.bundles.bundle import Bundle, load_bundle
from consumer.common.errors import UserError
from consumer.common.logs import Logger
from consumer.config.monitor import MonitorSettings


class BundleWatch:
    """Holds the last bundle that loaded. Once one has, a broken file changes only `failed`."""

    def __init__(self, settings: MonitorSettings, log: Logger, check: Callable[[Bundle], object]) -> None:
        """Load the bundle. `check` must raise for a bundle that does not fit the settings."""
        self._check = check
        assert settings.bundle
        self._settings, self._path, self._log = settings, settings.bundle, log
        self._signature = self._look()
        self._bundle: Bundle | None = None
        self.versions_seen: set[str] = set()
        self.failed = False
        self._problem = ""
        try:
            first = load_bundle(self._path, settings.trusted_types)
        except UserError as error:
            self._problem = str(error)
        else:
            self._use(first)

    @property
    def bundle(self) -> Bundle:
        if self._bundle is None:
            raise UserError(self._problem)
        return self._bundle

    def refresh(self) -> None:
        """Reload the file if it has changed. `bundle` stays the same object unless the content differs."""
        if (signature := self._look()) == self._signature:
            return
        self._signature = signature
        try:
            self._use(load_bundle(self._path, self._settings.trusted_types))
        except UserError as error:
            self._problem = str(error)
            if self._bundle:
                self._log.error("bundle_failed", problem=self._problem, still_running=self._bundle.version)
                self.failed = True

    def _use(self, bundle: Bundle) -> None:
        self._check(bundle)
        self.failed = False
        if self._bundle is None or bundle.version != self._bundle.version:
            self._bundle = bundle
            self.versions_seen.add(bundle.version)

    def _look(self) -> tuple[int, ...] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
