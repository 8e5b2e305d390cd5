"""Noticing a new bundle at a monitor's configured path."""

from consumer.bundle import Bundle, load_bundle
from consumer.config.settings import MonitorSettings
from consumer.errors import UserError
from consumer.logs import Logger
from consumer.pipeline.plan import Plan


class BundleWatch:
    """Holds the last bundle that loaded. The first must load; after that a broken file changes only `failed`."""

    def __init__(self, settings: MonitorSettings, log: Logger) -> None:
        assert settings.bundle
        self._settings, self._path, self._log = settings, settings.bundle, log
        self._signature = self._look()
        self.bundle = self._load()
        self.versions_seen = {self.bundle.version}
        self.failed = False

    def refresh(self) -> None:
        """`bundle` stays the same object unless the file's content has changed."""
        if (signature := self._look()) == self._signature:
            return
        self._signature = signature
        try:
            bundle = self._load()
        except UserError as error:
            self._log.error("bundle_failed", problem=str(error), still_running=self.bundle.version)
            self.failed = True
            return
        self.failed = False
        if bundle.version != self.bundle.version:
            self.bundle = bundle
            self.versions_seen.add(bundle.version)

    def _load(self) -> Bundle:
        bundle = load_bundle(self._path, self._settings.trusted_types)
        Plan.make(self._settings, bundle)  # refuses a bundle with fewer folds than `votes`
        return bundle

    def _look(self) -> tuple[int, ...] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
