import http.client
import io
import os
import socket
import subprocess
import tarfile
import threading
import zipfile

import pytest

import vlcar
from tests.trees import contents, make, noise
from vlcar.browser import downloads
from vlcar.reading import content


def test_a_file_arrives_whole_under_its_name(holding):
    data = noise(9 << 20)
    client = holding({'a/"größe";\r\nX: y.html': data, "empty": b""})
    answer = client.ask("/download/a/%22gr%C3%B6%C3%9Fe%22%3B%0D%0AX%3A%20y.html")
    assert answer.body == data
    assert answer.headers["Content-Type"] == "application/octet-stream"
    assert answer.headers.get_filename() == '"größe";\r\nX: y.html' and "X" not in answer.headers
    assert client.ask("/download/empty")[::2] == (200, b"")
    assert client.ask("/download/empty", "HEAD").headers["Content-Length"] == "0"


def test_sound_can_be_sought_in(holding):
    data = noise(1000)
    client = holding({"a.mp3": data})
    ranges = {"10-19": data[10:20], "990-": data[990:], "-5": data[-5:], "0-9999": data}
    for span, expected in ranges.items():
        assert client.ask("/media/a.mp3", Range=f"bytes={span}")[::2] == (206, expected)
    assert (
        client.ask("/media/a.mp3", Range="bytes=3-4").headers["Content-Range"] == "bytes 3-4/1000"
    )
    assert client.ask("/media/a.mp3", Range="bytes=1000-")[::2] == (416, b"")
    assert client.ask("/media/a.mp3", Range="nonsense")[::2] == (200, data)


@pytest.mark.parametrize("form", ["vlcar", "tar.gz"])
def test_a_folder_arrives_as_a_zip_that_unzip_restores(serve, here, tool, form):
    files = {"a/b/one": noise(100_000), "a/b/c/two": b"2", "a/b/link": "one", "a/bb": b"other"}
    make("top", files | {"a/b/empty": None})
    os.mkfifo("top/a/b/pipe")
    with tarfile.open("top.tar.gz", "w:gz", compresslevel=1) as tar:
        tar.add("top")
    vlcar.convert("top.tar.gz", "top.vlcar")
    notices = []
    client = serve(f"top.{form}", on_notice=notices.append)
    answer = client.ask("/download/top/a/b")
    assert answer.headers.get_filename() == "b.zip"
    (here / "b.zip").write_bytes(answer.body)
    subprocess.run([tool("unzip"), "-q", "b.zip", "-d", "out"], check=True)
    assert os.listdir("out") == ["b"] and contents("out/b") == contents("top/a/b")
    assert os.readlink("out/b/link") == "one" and os.path.isdir("out/b/empty")
    assert notices == ["b/pipe: skipped, since a zip cannot hold a fifo"]
    whole = client.ask("/download/")
    assert whole.headers.get_filename() == "top.zip"
    assert zipfile.ZipFile(io.BytesIO(whole.body)).read("top/a/bb") == b"other"


@pytest.mark.parametrize("path", ["/download/big", "/download/"])
def test_late_damage_makes_the_download_fail(serve, here, path):
    with vlcar.open("a.vlcar", "w", codec="store") as archive:
        archive.write("big", noise(18 << 20))
    with open("a.vlcar", "r+b") as file:
        file.seek(17 << 20)
        file.write(b"spoilt")
    errors = []
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        serve("a.vlcar", on_error=errors.append).ask(path)
    assert [isinstance(error, vlcar.DamageError) for error in errors] == [True]


def test_a_wrong_checksum_at_the_very_end_makes_the_download_fail(holding, monkeypatch):
    def fails_last(_, chunks):
        yield from chunks
        raise content.wrong_checksum()

    client = holding({"big": noise(6 << 20)})
    monkeypatch.setattr(content, "_checked", fails_last)
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        client.ask("/download/big")


def test_a_zip_is_streamed_and_ends_with_its_receiver(serve, here, monkeypatch):
    """The folder has a terabyte, so the answer could never be made first and sent then."""
    os.mkdir("top")
    with open("top/sparse", "wb") as file:
        file.write(noise(5 << 20))
        file.truncate(1 << 40)
    with vlcar.open("a.vlcar", "w") as archive:
        archive.add("top")
    ended, real, errors = threading.Event(), downloads.pack, []

    def pack(*arguments):
        try:
            real(*arguments)
        finally:
            ended.set()

    monkeypatch.setattr(downloads, "pack", pack)
    client = serve("a.vlcar", on_error=errors.append)
    with socket.create_connection(("127.0.0.1", client.port)) as connection:
        head = f"Host: 127.0.0.1:{client.port}\r\nCookie: {client.cookie}"
        connection.sendall(f"GET /download/top HTTP/1.1\r\n{head}\r\n\r\n".encode())
        assert b"PK\3\4" in connection.makefile("rb").read(5000)
    assert ended.wait(120) and errors == []
