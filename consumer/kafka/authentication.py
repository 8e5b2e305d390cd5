"""SASL/OAUTHBEARER: tokens for Amazon MSK's IAM access control, and refusing a client that could get no token."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from consumer.common.errors import UserError
from consumer.common.logs import redact
from consumer.config.settings import MskIamSettings
from consumer.config.values import SettingError

_MECHANISM = ("sasl.mechanism", "sasl.mechanisms")
_OWN_SOURCES = {"sasl.oauthbearer.method": ("oidc",), "enable.sasl.oauthbearer.unsecure.jwt": ("true", "t", "1")}
_REUSE_SECONDS = 60.0


class MskTokens:
    """Signs tokens with AWS's library, which finds credentials as every AWS SDK does.

    A process has several clients for each monitor. They share a token, so that credentials are seldom fetched.
    """

    def __init__(self, region: str, clock: Callable[[], float] = time.time) -> None:
        try:
            from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
        except ImportError as error:
            raise SettingError("msk_iam", f"the package {error.name} is missing; install retrainwatch[msk]") from None
        self._sign, self._region, self._clock = MSKAuthTokenProvider.generate_auth_token, region, clock
        self._lock, self._token, self._signed = threading.Lock(), ("", 0.0), -_REUSE_SECONDS

    def __call__(self, _config: str | None = None) -> tuple[str, float]:
        """A token, and when it expires in seconds since 1970."""
        with self._lock:
            if not 0 <= self._clock() - self._signed < _REUSE_SECONDS:
                token, expiry_milliseconds = self._generate()
                self._token, self._signed = (token, expiry_milliseconds / 1000), self._clock()
            return self._token

    def _generate(self) -> Any:
        try:
            return self._sign(self._region)
        except Exception as error:  # with no credentials, the signer stumbles over a None
            problem = "none were found" if isinstance(error, AttributeError) else redact(str(error))
            raise UserError(
                f"msk_iam: no token can be signed with this process's AWS credentials ({problem}); give it an IAM "
                "role, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            ) from None


def with_tokens(properties: Mapping[str, str], msk: MskIamSettings | None) -> dict[str, Any]:
    """The client's properties, completed for `msk`. Raises if they ask for tokens that nothing would supply."""
    mechanism = next((key for key in _MECHANISM if key in properties), _MECHANISM[0])
    defaults = {"security.protocol": "SASL_SSL", mechanism: "OAUTHBEARER"} if msk else {}
    completed: dict[str, Any] = {**defaults, **properties}
    is_sasl = completed.get("security.protocol", "").upper().startswith("SASL")
    is_bearer = completed.get(mechanism, "").upper() == "OAUTHBEARER"
    sources = [key for key, values in _OWN_SOURCES.items() if completed.get(key, "").lower() in values]
    if not msk:
        if is_sasl and is_bearer and not sources:
            remedy = "set msk_iam.region for Amazon MSK, or kafka.sasl.oauthbearer.method to oidc"
            raise SettingError(f"kafka.{mechanism}", f"OAUTHBEARER needs a source of tokens; {remedy}")
        return completed
    conflicts = [key for key, fits in {"security.protocol": is_sasl, mechanism: is_bearer}.items() if not fits]
    conflicts += sources
    if conflicts:
        raise SettingError(f"kafka.{conflicts[0]}", "this value cannot work with msk_iam; leave the key out")
    tokens = MskTokens(msk.region)
    tokens()
    return {**completed, "oauth_cb": tokens}
