"""Servers on 127.0.0.1 that count what is asked of them."""

import gzip
import os
import re
import socket
import ssl
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from select import select
from urllib.parse import unquote, urlsplit


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server = self.server
        server.requests += 1
        server.asked.append(self.path)
        server.headers = self.headers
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
def http_server(folder, tls=None):
    """`fault`, given a request's number, may return a status, with headers or not, or faults."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.folder, server.requests, server.sent, server.asked = folder, 0, 0, []
        server.fault, server.handle_error = lambda _: None, lambda *_: None
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        with _serving(server):
            yield server


class _ProxyHandler(BaseHTTPRequestHandler):
    """Leads only to ports of 127.0.0.1."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        if self._admits(target := urlsplit(self.path)):
            with closing(HTTPConnection("127.0.0.1", target.port)) as onward:
                onward.request("GET", self.path.partition(target.netloc)[2], None, self.headers)
                answer = onward.getresponse()
                self.send_response_only(answer.status)
                for key, value in answer.getheaders():
                    self.send_header(key, value)
                self.end_headers()
                self.wfile.write(answer.read())

    def do_CONNECT(self):
        if self._admits(target := urlsplit(f"//{self.path}")):
            with socket.create_connection(("127.0.0.1", target.port)) as onward:
                self.send_response_only(200)
                self.end_headers()
                other = {onward: self.connection, self.connection: onward}
                while data := (ready := select(other, [], [])[0][0]).recv(1 << 16):
                    other[ready].sendall(data)
            self.close_connection = True

    def _admits(self, target):
        self.server.asked.append(self.path)
        if target.hostname != "127.0.0.1":
            return self.send_error(403)
        if self.headers["Proxy-Authorization"] != self.server.authorization:
            return self.send_error(407)
        return True

    def log_message(self, *_):
        pass


@contextmanager
def proxy_server():
    with ThreadingHTTPServer(("127.0.0.1", 0), _ProxyHandler) as server:
        server.asked, server.authorization, server.handle_error = [], None, lambda *_: None
        server.address = f"127.0.0.1:{server.server_port}"
        with _serving(server):
            yield server


def self_signed(path, address="127.0.0.1", days=1):
    """Write a certificate that ends in so many days, and return a server's TLS context for it."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=test")
    period = now - timedelta(9), now + timedelta(days)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, *period)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address(address))]), False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    path.write_bytes(certificate.public_bytes(pem) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context


@contextmanager
def s3_server():
    """Gives the server, with the `environment` that leads a client to it and nowhere else."""
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    moto = DomainDispatcherApplication(create_backend_app)

    def counted(request, respond):
        server.requests += 1
        for condition in ("HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH") * server.ignores_conditions:
            request.pop(condition, None)
        for part in moto(request, respond):
            server.sent += len(part)
            yield part

    server = make_server("127.0.0.1", 0, counted, threaded=True)
    server.requests = server.sent = 0
    server.ignores_conditions = False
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
