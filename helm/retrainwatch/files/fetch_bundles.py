"""Copy bundles from their URLs into a folder, once or for good. The chart runs it in the service's own image."""

import argparse
import json
import os
import re
import shutil
import signal
import sys
import time
import urllib.error
import urllib.request
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from typing import BinaryIO

_TIMEOUT_SECONDS = 60


class Download:
    def __init__(self, url: str, target: Path) -> None:
        self._url, self._target = url, target
        self._stamp = ""
        """What the store called the copy that we hold."""

    def refresh(self) -> bool:
        """Whether it worked. If not, the file that was there stays."""
        url = os.path.expandvars(self._url)
        try:
            if unset := re.search(r"\$\{(\w+)\}", url):
                raise ValueError(f"the environment variable {unset[1]} is not set")
            (self._from_web if url.startswith(("http://", "https://")) else self._from_store)(url.strip())
        except (OSError, ValueError, HTTPException) as error:
            # A URL's query or user part may be a credential.
            _log("error", "fetch_failed", file=self._target.name, problem=re.sub(r"\?\S+|(?<=//)\S+@", "", str(error)))
            return False
        return True

    def _from_web(self, url: str) -> None:
        request = urllib.request.Request(url, headers={"If-None-Match": self._stamp} if self._stamp else {})
        try:
            with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response, self._draft() as draft:
                shutil.copyfileobj(response, draft)
                if response.length:  # reading in pieces does not notice an early end
                    raise OSError(f"the download ended {response.length:,} bytes short")
            self._stamp = response.headers.get("ETag", "")
        except urllib.error.HTTPError as error:
            if error.code != HTTPStatus.NOT_MODIFIED:
                raise

    def _from_store(self, url: str) -> None:
        from pyarrow import fs

        store, path = fs.FileSystem.from_uri(url)
        found = store.get_file_info(path)
        if not found.is_file:
            raise OSError(f"there is no object {path}")
        if (stamp := f"{found.mtime_ns} {found.size}") != self._stamp:
            with store.open_input_stream(path, compression=None) as source, self._draft() as draft:
                shutil.copyfileobj(source, draft, 8 << 20)
            self._stamp = stamp

    @contextmanager
    def _draft(self) -> Iterator[BinaryIO]:
        """It takes the target's place in one step, so the service never sees half a bundle."""
        path = self._target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with path.open("wb") as draft:
                yield draft
            path.replace(self._target)
            _log("info", "bundle_fetched", file=self._target.name)
        finally:
            path.unlink(missing_ok=True)


def _log(level: str, event: str, **facts: str) -> None:
    print(json.dumps({"level": level, "event": event, **facts}), file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("urls", type=Path, help="A JSON file that maps file names to URLs.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=float, metavar="SECONDS", help="Keep looking, and outlast failures.")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0 if arguments.every else 1))  # process 1 has no default for it
    downloads = [Download(url, arguments.folder / name) for name, url in json.loads(arguments.urls.read_text()).items()]
    while True:
        results = [download.refresh() for download in downloads]
        if not arguments.every:
            sys.exit(0 if all(results) else 1)
        time.sleep(arguments.every)


if __name__ == "__main__":
    main()
