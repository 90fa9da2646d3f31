import os
import socket
import subprocess
import sys

import pytest

import vlcar
from tests.browser.client import Client
from tests.trees import NOBODY

EVERY_KIND = [
    "/",
    "/files/plan.txt",
    "/files/nothing",
    "/download/plan.txt",
    "/download/data",
    "/media/bell.wav",
    "/thumbnail/Photos/red.jpg",
    "/converted/Photos/harbour.ppm",
    "/search/?q=plan",
    "/static/style.css",
]


def assert_refused(answer, words="private"):
    assert answer.status == 403
    assert words in answer.text
    assert b"plan.txt" not in answer.body and b"home.vlcar" not in answer.body
    assert "Set-Cookie" not in answer.headers


def test_nothing_is_shown_without_the_cookie(serve, home):
    client = serve(home)
    name = client.cookie.partition("=")[0]
    token = client.token_path.partition("=")[2]
    for cookie in (None, f"{name}=", f"{name}={token}", f"{name}=é", client.cookie[:-1]):
        client.cookie = cookie
        for path in [*EVERY_KIND, "/?token=", "/?token=wrong", "/?token=%ff"]:
            assert_refused(client.ask(path))


def test_the_token_works_once_and_leaves_the_address(serve, home):
    addresses = []
    client = serve(home, log_in=False, on_address=addresses.append)
    assert addresses == [client.url] and client.url.startswith("http://127.0.0.1:")
    assert client.ask(client.token_path, "HEAD").status == 403  # which must not use it up
    answer = client.ask(client.token_path)
    assert (answer.status, answer.headers["Location"]) == (303, "/files/")
    assert {"HttpOnly", "SameSite=Strict"} <= set(answer.headers["Set-Cookie"].split("; "))
    assert "xpires" not in answer.headers["Set-Cookie"]
    for _ in range(2):
        assert_refused(client.ask(client.token_path), "has been used")
    assert len(set(addresses)) == len(addresses) == 2
    assert "plan.txt" in Client(addresses[1]).log_in().get("/").text


def test_whoever_used_the_address_can_open_it_again(serve, home):
    client = serve(home)
    assert client.ask(client.token_path).status == 303


def test_two_servers_keep_their_cookies_apart(serve, home):
    one, other = serve(home), serve(home)
    name, _, _ = other.cookie.partition("=")
    assert name not in one.cookie
    other.cookie = f"{name}={one.cookie.partition('=')[2]}"
    assert_refused(other.ask("/"))


def test_the_cookies_of_other_local_servers_do_no_harm(serve, home):
    client = serve(home)
    client.cookie = f'a={{"x": [1, 2]}}; odd name=1; bare; big={"x" * 9000}; {client.cookie}; z="'
    assert client.ask("/").status == 200


def test_another_host_name_is_refused_and_uses_no_token(serve, home):
    client = serve(home, log_in=False)
    hosts = ["example.test", f"example.test:{client.port}", "127.0.0.1", "127.0.0.1:1", ""]
    for host in hosts:
        assert_refused(client.ask(client.token_path, Host=host), "another site")
    client.log_in()
    for host in hosts:
        assert_refused(client.ask("/", Host=host), "another site")
    assert client.ask("/", Host=f"localhost:{client.port}").status == 200


def test_it_listens_on_one_loopback_address(serve, home):
    port = serve(home).port
    with open("/proc/net/tcp") as ipv4:
        rows = [row.split() for row in ipv4]
    listening = [row[1] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "0A"]
    assert listening == [f"0100007F:{port:04X}"]


def test_the_cookie_is_of_no_use_to_another_user(serve, home, as_root):
    client = serve(home)
    script = f"""
import http.client, encodings.idna, os, sys
os.setuid(int(sys.argv[1]))
connection = http.client.HTTPConnection("127.0.0.1", {client.port})
connection.request("GET", "/", headers={{"Cookie": {client.cookie!r}}})
print(connection.getresponse().status)"""
    statuses = [
        subprocess.check_output([sys.executable, "-Sc", script, str(user)]) for user in (0, NOBODY)
    ]
    assert statuses == [b"200\n", b"403\n"]


def test_nothing_can_be_changed(serve, home):
    client, before = serve(home), home.read_bytes()
    for method in ("POST", "PUT", "DELETE"):
        assert client.ask("/files/plan.txt", method).status == 405
    assert home.read_bytes() == before


def test_no_answer_may_be_cached_or_used_by_another_site(serve, home):
    client = serve(home)
    for path in EVERY_KIND:
        headers = client.ask(path).headers
        assert headers["Cache-Control"] == "no-store", path
        assert headers["X-Content-Type-Options"] == "nosniff"
        assert headers["Cross-Origin-Resource-Policy"] == "same-origin"
        assert "default-src 'none'" in headers["Content-Security-Policy"]


def test_no_address_leads_to_a_file_outside_the_archive(serve, home, here):
    (here / "secret").write_text("outside")
    client = serve(home)
    for view in ("static", "files", "download", "media"):
        for name in ("../api.py", "..%2f..%2fapi.py", f"/{here}/secret", "secret", "a%00b"):
            assert client.ask(f"/{view}/{name}").status == 404, (view, name)


def test_a_port_is_taken_as_given_and_released(home):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(vlcar.FileError, match=f"port {port} is in use"):
            vlcar.browse(home, port=port, open=False)
    with vlcar.browse(home, open=False) as browser:
        port = Client(browser.url).log_in().port
    browser.wait()
    with vlcar.browse(home, port=port, open=False) as browser:
        assert Client(browser.url).log_in().port == port
    assert not any(os.path.realpath(f"/proc/self/fd/{fd}") == str(home) for fd in range(1000))
    with pytest.raises(vlcar.UsageError, match="65535"):
        vlcar.browse(home, port=70_000)
