"""Servers on 127.0.0.1 that count what is asked of them."""

import os
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server = self.server
        server.requests += 1
        fault = server.fault(server.requests)
        if fault == "stall":
            return self.rfile.read(1)  # until the client gives up
        path = server.folder / self.path[1:].partition("?")[0]
        if isinstance(fault, int) or not path.exists():
            return self.send_error(fault or 404)
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
            start, stop = 0, status.st_size
            if asked and fault != "no ranges":
                start, stop = int(asked[1]), min(stop, int(asked[2]) + 1)
                if start >= stop:
                    return self.send_error(416)
                start += fault == "other range"
                stop = min(stop, start + 30_000) if fault == "short" else stop
                self.send_response(206)
                self.send_header("Content-Range", f"bytes {start}-{stop - 1}/{status.st_size}")
            else:
                self.send_response(200)
            if fault != "no tag":
                self.send_header("ETag", f'"{status.st_ino}-{status.st_mtime_ns}"')
            self.send_header("Content-Length", str(stop - start))
            self.end_headers()
            if fault == "drop":
                stop, self.close_connection = (start + stop) // 2, True
            server.sent += stop - start
            server.headers = self.headers
            if stop > start:
                self.connection.sendfile(file, start, stop - start)

    def log_message(self, *_):
        pass


@contextmanager
def http_server(folder):
    """`fault`, given a request's number, may return a status or a way to misbehave."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.folder, server.requests, server.sent = folder, 0, 0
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
