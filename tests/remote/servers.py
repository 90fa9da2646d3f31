"""Servers on 127.0.0.1 that count what is asked of them."""

import gzip
import os
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server = self.server
        server.requests += 1
        server.asked.append(self.path)
        fault = server.fault(server.requests)
        if fault == "stall":
            return self.rfile.read(1)  # until the client gives up
        if isinstance(fault, tuple):
            return self._answer(fault[0], {"Content-Length": 0, **fault[1]})
        path = server.folder / unquote(self.path[1:].partition("?")[0])
        if isinstance(fault, int) or not path.exists():
            return self.send_error(fault or 404)
        with open(path, "rb") as file:
            self._send(file, (fault or "").split(", "))

    def do_HEAD(self):
        if "no head" in self.server.fault(0):
            return self.send_error(405)
        self._answer(200, {"Content-Length": (self.server.folder / self.path[1:]).stat().st_size})

    def _send(self, file, faults):
        status, headers = os.fstat(file.fileno()), {}
        start, stop = 0, status.st_size
        asked = re.fullmatch(r"bytes=(\d*)-(\d+)", self.headers.get("Range", ""))
        if asked and "no ranges" not in faults:
            if asked[1]:
                start, stop = int(asked[1]), min(stop, int(asked[2]) + 1)
            else:
                start = stop if "no suffix" in faults else stop - int(asked[2])
            if start >= stop:
                return self.send_error(416)
            start += "other range" in faults
            start -= start % 4096 if "rounded" in faults else 0
            stop = min(stop, start + 30_000) if "short" in faults else stop
            total = "*" if "no total" in faults else status.st_size
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{total}"
        if "no tag" not in faults:
            headers["ETag"] = f'"{status.st_ino}-{status.st_mtime_ns}"'
        if "marked as gzip" in faults or "packed" in faults:
            headers["Content-Encoding"] = "gzip"
        code = 206 if "Content-Range" in headers else 200
        self.server.headers = self.headers
        if "packed" in faults:
            body = gzip.compress(os.pread(file.fileno(), stop - start, start), 1)
            self._answer(code, {"Content-Length": len(body), **headers})
            return self.wfile.write(body)
        self._answer(code, {"Content-Length": stop - start, **headers})
        if "drop" in faults:
            stop, self.close_connection = (start + stop) // 2, True
        self.server.sent += stop - start
        if stop > start:
            self.connection.sendfile(file, start, stop - start)

    def _answer(self, code, headers):
        self.send_response_only(code)
        for key, value in headers.items():
            self.send_header(key, str(value))
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def http_server(folder):
    """`fault`, given a request's number, may return a status, with headers or not, or faults."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.folder, server.requests, server.sent, server.asked = folder, 0, 0, []
        server.fault, server.handle_error = lambda _: None, lambda *_: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        with _serving(server):
            yield server


@contextmanager
def s3_server():
    """Gives the server, with the `environment` that leads a client to it and nowhere else."""
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    moto = DomainDispatcherApplication(create_backend_app)

    def counted(request, respond):
        server.requests += 1
        for part in moto(request, respond):
            server.sent += len(part)
            yield part

    server = make_server("127.0.0.1", 0, counted, threaded=True)
    server.requests = server.sent = 0
    server.environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    with _serving(server):
        yield server


@contextmanager
def _serving(server):
    thread = threading.Thread(target=server.serve_forever, args=(0.02,))
    thread.start()
    try:
        yield
    finally:
        server.shutdown()
        thread.join()
