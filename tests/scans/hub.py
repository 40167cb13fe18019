"""A server on loopback that answers the Hugging Face hub's own client, since the tests cannot count on the hub."""

import hashlib
import json
import os
import re
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support import KWS

LATEST = "1" * 40


class Hub(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.downloads, self.folder = {}, [], folder
        """`files` are by repository, commit and name."""
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def kws(self, *arguments, **variables):
        """In a process whose hub this is, and whose `rapidocr` has no networks."""
        (self.folder / "site/rapidocr").mkdir(parents=True, exist_ok=True)
        (self.folder / "site/rapidocr/__init__.py").touch()
        own = {"HF_ENDPOINT": self.url, "HF_HOME": self.folder / "hf", "PYTHONPATH": self.folder / "site"}
        own |= {"HF_HUB_OFFLINE": 0, "KWS_NETWORKS": "", "NO_PROXY": "127.0.0.1"} | variables
        environment = os.environ | {name: str(value) for name, value in own.items()}
        return subprocess.run([*KWS, *map(str, arguments)], env=environment, capture_output=True, text=True)


class _Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self._answer()

    def do_GET(self):
        self.wfile.write(self._answer())

    def _answer(self):
        data, commit = self._find(self.path.partition("?")[0])
        self.send_response(403 if data is None else 200)
        data = data or b""
        self.send_header("Content-Length", str(len(data)))
        self.send_header("ETag", f'"{hashlib.sha256(data).hexdigest()}"')
        self.send_header("X-Repo-Commit", commit)
        self.end_headers()
        return data

    def _find(self, path):
        if file := re.fullmatch(r"/(.+)/resolve/(\w+)/(.+)", path):
            data = self.server.files.get(file.groups())
            self.server.downloads += [file[3]] * (self.command == "GET" and data is not None)
            return data, file[2]
        asked = re.match(r"/api/models/([^/]+/[^/]+)(/tree)?", path)
        files = {name: data for (own, _, name), data in self.server.files.items() if asked and own == asked[1]}
        if not files:
            return None, LATEST
        tree = [{"type": "file", "path": name, "size": len(data), "oid": LATEST} for name, data in files.items()]
        info = {"id": asked[1], "sha": LATEST, "siblings": [{"rfilename": name} for name in files]}
        return json.dumps(tree if asked[2] else info).encode(), LATEST

    def log_message(self, *message):
        pass
