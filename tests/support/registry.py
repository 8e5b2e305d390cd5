"""A stand-in for the Schema Registry's HTTP API on the loopback interface, with what the client's serializers use."""

import json
import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlparse


class StandInRegistry:
    def __init__(self):
        self.schemas, self.subjects = [], {}
        self.failure = None
        """An HTTP status to answer everything with, or "hang up"."""
        self.authorizations = set()
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                registry.authorizations.add(self.headers.get("Authorization"))
                if registry.failure == "hang up":
                    return self.connection.close()
                body = json.loads(self.rfile.read(int(self.headers.get("Content-Length") or 0)) or "null")
                path = urlparse(self.path).path
                status, answer = (
                    (registry.failure, "a proxy's page") if registry.failure else registry._answer(path, body)
                )
                content = json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, path, body):
        if match := re.fullmatch(r"/schemas/(ids|guids)/([\w-]+)", path):
            number = int(match[2]) if match[1] == "ids" else uuid.UUID(match[2]).int
            if 1 <= number <= len(self.schemas):
                return 200, self.schemas[number - 1]
            return 404, {"error_code": 40403, "message": "Schema not found"}
        if not (match := re.fullmatch(r"/subjects/([^/]+)(?:/versions(?:/(\d+))?)?", path)):
            return 404, {"error_code": 404, "message": "Not Found"}
        versions = self.subjects.setdefault(subject := unquote(match[1]), [])
        if not body and int(match[2]) > len(versions):
            return 404, {"error_code": 40402, "message": "Version not found"}
        schema = body or versions[int(match[2]) - 1]
        for known in (self.schemas, versions):
            known += [schema] * (schema not in known)
        number = self.schemas.index(schema) + 1
        place = {"subject": subject, "version": versions.index(schema) + 1}
        return 200, {**schema, **place, "id": number, "guid": str(uuid.UUID(int=number))}
