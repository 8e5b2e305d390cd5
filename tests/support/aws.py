"""An environment in which AWS's libraries find made-up keys, or none, and can ask no service for others."""

import os

ACCESS_KEY, SECRET_KEY = "AKIAMADEUPFORTESTS00", "made-up-and-good-for-nothing"


def isolate(monkeypatch, folder, secret=SECRET_KEY):
    """Child processes inherit it. With no `secret` there are no credentials."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "BOTO_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(folder / "absent"))
    if secret:
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", ACCESS_KEY)
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", secret)
