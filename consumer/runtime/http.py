"""The routes /metrics, /healthz and /readyz."""

import socket
import socketserver
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest

from consumer.config.settings import HttpSettings
from consumer.config.values import SettingError

Check = Callable[[], list[str]]
"""A health check. It returns a line per problem, so an empty list means healthy."""

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class HttpServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, settings: HttpSettings, registry: CollectorRegistry, health: Check, readiness: Check) -> None:
        self.registry, self.checks = registry, {"/healthz": health, "/readyz": readiness}
        self._dual_stack = settings.both_families and socket.has_dualstack_ipv6()
        host = "::" if self._dual_stack else settings.host
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, settings.port), _Handler)
        except OSError as error:
            raise SettingError(
                "http.port", f"cannot listen on {settings.host}:{settings.port}: {error.strerror}"
            ) from None
        self.port: int = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def server_bind(self) -> None:
        if self._dual_stack:
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        super().server_bind()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer
    timeout = 10

    def do_GET(self) -> None:
        route = self.path.partition("?")[0].rstrip("/")
        if route == "/metrics":
            self._answer(HTTPStatus.OK, generate_latest(self.server.registry), _METRICS_TYPE)
        elif check := self.server.checks.get(route):
            problems = check()
            status = HTTPStatus.SERVICE_UNAVAILABLE if problems else HTTPStatus.OK
            self._answer(status, "".join(f"{line}\n" for line in problems or ["ok"]).encode())
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"the routes are /metrics, /healthz and /readyz\n")

    do_HEAD = do_GET

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:  # a probe that disconnects early is not worth a log line
            return

    def log_message(self, format: str, *args: Any) -> None:
        """Log no requests, since scrapes and probes would flood the log."""

    def _answer(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain; charset=utf-8") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)
