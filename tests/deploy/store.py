"""An object store on loopback: plain HTTP, and as much of S3 as reading an object takes."""

import hashlib
import re
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

# With these the S3 client looks nowhere else for credentials or a region.
S3_ENVIRONMENT = {"AWS_ACCESS_KEY_ID": "reader", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"}


class Store(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.objects, self.requests, self.downloads, self.cut_short = {}, [], 0, False
        self._writes = 0
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def put(self, name, content):
        self._writes += 1
        self.objects[f"/models/{name}"] = content, formatdate(1_700_000_000 + self._writes, usegmt=True)

    def url(self, scheme, name):
        address = f"127.0.0.1:{self.server_port}"
        if scheme == "s3":
            return f"s3://models/{name}?region=us-east-1&scheme=http&endpoint_override={address}"
        return f"http://{address}/models/{name}?signature=hush"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.headers)
        content, modified = self.server.objects.get(self.path.partition("?")[0], (b"", None))
        status, tag = 200 if modified else 404, f'"{hashlib.sha256(content).hexdigest()}"'
        if self.headers["If-None-Match"] == tag:
            status, content = 304, b""
        elif span := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or ""):
            first, last, size = int(span[1]), int(span[2]), len(content)
            status, content = 206, content[first : last + 1]
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        if modified:
            self.send_header("ETag", tag)
            self.send_header("Last-Modified", modified)
        if status == 206:
            self.send_header("Content-Range", f"bytes {first}-{first + len(content) - 1}/{size}")
        self.end_headers()
        if self.command == "GET" and content:
            self.server.downloads += 1
            self.wfile.write(content[: len(content) // 2] if self.server.cut_short else content)

    do_HEAD = do_GET

    def log_message(self, *_):
        pass
