"""Volume sets on real servers: moto's S3, OpenSSH's SFTP, and a web server."""

import os
import stat
from itertools import pairwise
from pathlib import Path

import fsspec
import pytest

import vlcar
from tests.commands import process
from tests.safety.keys import cheap  # noqa: F401
from tests.storage.volumes.sets import (
    FIRST,
    SECOND,
    all_bytes,
    content,
    folder_of,
    leftovers,
    write,
)
from tests.trees import contents, make, noise, prose
from vlcar.storage.remote import sftp as sftp_module

remote = pytest.mark.parametrize("place", ["s3", "sftp", "memory"], indirect=True)
servers = pytest.mark.parametrize("place", ["s3", "sftp"], indirect=True)
SECRET = {"passphrase": "correct horse battery"}


@remote
def test_every_change_works_with_encryption_deduplication_and_parity(place):
    url, large = place(), noise(600_000)
    write(url, {"large": large}, "x", volume_size=100_000, parity=25, **SECRET)
    with pytest.raises(vlcar.FileError, match="already exists"):
        write(url, FIRST, "x")
    size = len(all_bytes(url))
    write(f"{url}.000002", {"edited": large[:1000] + b"edit" + large[1000:]}, **SECRET)
    assert len(all_bytes(url)) < size + 30_000
    with vlcar.open(url, "a", **SECRET) as archive:
        archive.rename("large", "moved")
        archive.remove("edited")
    folder_of(url).remove(".000003")
    with pytest.raises(vlcar.DamageError, match="000003: this volume is missing"):
        write(url, FIRST, **SECRET)
    assert vlcar.repair(url).mended == 100_000
    vlcar.compact(url, keep=1, **SECRET)
    assert content(url, **SECRET) == {"moved": large}
    assert not leftovers(url)


@pytest.mark.parametrize("place", ["memory"], indirect=True)
def test_a_url_gets_the_bytes_that_a_file_gets(place):
    data = noise(9 << 20)
    files = {"a": data, "text": prose(200_000), "b": data[5:]}
    write(url := place(), files, volume_size=1 << 20, parity=5, reproducible=True)
    write("a.vlcar", files, parity=5, reproducible=True)
    assert all_bytes(url) == all_bytes("a.vlcar")


def test_a_copy_travels_through_every_kind_of_storage(s3, sftp, here):
    route = ["a.vlcar", "s3://bucket/route.vlcar", f"{sftp.url}{here}/far.vlcar", "back.vlcar"]
    for files in (FIRST, SECOND):
        had = os.path.getsize("a.vlcar") if os.path.exists("a.vlcar") else 0
        write("a.vlcar", files)
        for source, target in pairwise(route):
            assert vlcar.copy(source, target).sent == os.path.getsize("a.vlcar") - had
    assert all_bytes("back.vlcar") == all_bytes("a.vlcar")
    assert content("far.vlcar") == FIRST | SECOND  # on the server, it is a local set
    assert {stat.S_IMODE(path.stat().st_mode) for path in here.glob("far*")} == {0o600}


@servers
def test_an_archive_that_was_uploaded_in_one_piece_becomes_a_set(place):
    write("a.vlcar", {"large": noise(50_000)})
    folder_of(url := place()).put("", all_bytes("a.vlcar"))
    assert content(url) == content("a.vlcar")
    assert vlcar.copy("a.vlcar", url).sent == 0
    write("a.vlcar", SECOND)
    vlcar.copy("a.vlcar", url)
    assert all_bytes(url) == all_bytes("a.vlcar") and not leftovers(url)


@pytest.mark.parametrize("place", ["sftp"], indirect=True)
def test_the_commands_take_a_url(place):
    make("d", FIRST)
    url = place()
    for words in (["add", url, "d"], ["compact", url], ["extract", f"{url}.000002", "-C", "out"]):
        result = process(*words, env=dict(os.environ))
        assert result.status == 0, result.errors
    assert contents("out/d") == FIRST


@remote
def test_a_reader_is_told_of_a_compact_and_not_of_damage(place):
    write(url := place(), {"large": noise(300_000)}, volume_size=100_000)
    with vlcar.open(url) as archive:
        vlcar.compact(url)
        with pytest.raises(vlcar.Error, match="changed while it was being read"):
            archive.read("large")


def test_a_web_server_serves_a_set(http, tmp_path):
    write(tmp_path / "a.vlcar", FIRST, volume_size=1024)
    assert content(f"{http.url}/a.vlcar") == content(f"{http.url}/a.vlcar.000002") == FIRST
    (tmp_path / "a.vlcar.000002").unlink()
    with pytest.raises(RuntimeWarning, match="000002: this volume is missing"):
        content(f"{http.url}/a.vlcar")


@pytest.mark.parametrize("kind", ["fsspec", "s3"])
def test_storage_without_conditions_takes_only_new_archives_and_copies(
    kind, request, here, monkeypatch
):
    if kind == "s3":
        monkeypatch.setattr(request.getfixturevalue("s3"), "ignores_conditions", True)
        url = "s3://bucket/unconditional.vlcar"
    else:
        from fsspec.implementations.dirfs import DirFileSystem

        class Mounted(DirFileSystem):
            def __init__(self, **options):
                super().__init__(str(here), fsspec.filesystem("file"), **options)

        Mounted.protocol = "mounted"
        fsspec.register_implementation("mounted", Mounted, clobber=True)
        url = "mounted://far.vlcar"
    write(url, FIRST, volume_size=1024)
    for change in (lambda: write(url, SECOND), lambda: vlcar.compact(url)):
        with pytest.raises(vlcar.UsageError, match="only new archives and copies"):
            change()
    vlcar.copy(url, "a.vlcar")
    write("a.vlcar", SECOND)
    vlcar.copy("a.vlcar", url)
    assert content(url) == FIRST | SECOND and not leftovers(url)


@pytest.mark.parametrize("known", ["nothing", "another key"])
def test_the_host_key_is_checked_for_reading_and_writing(sftp, here, monkeypatch, known):
    write("a.vlcar", FIRST)
    make("home/.ssh", {"id_ed25519": (sftp.home / ".ssh/id_ed25519").read_bytes()})
    if known == "another key":
        host = (sftp.home / ".ssh/known_hosts").read_text().split()[0]
        key = (sftp.home / ".ssh/id_ed25519.pub").read_text()
        Path("home/.ssh/known_hosts").write_text(f"{host} {key}")
    monkeypatch.setenv("HOME", str(here / "home"))
    url = f"{sftp.url}{here}/a.vlcar"
    for attempt in (lambda: vlcar.open(url), lambda: write(url, SECOND)):
        with pytest.raises(vlcar.FileError, match="host key is not in known_hosts"):
            attempt()


def test_no_message_shows_a_password(sftp, here, monkeypatch):
    url = sftp.url.replace("@", ":hunter2-secret@")
    with pytest.raises(vlcar.Error, match="No such file") as missing:
        write(f"{url}{here}/no/a.vlcar", FIRST)
    make("home/.ssh", {"known_hosts": (sftp.home / ".ssh/known_hosts").read_bytes()})
    monkeypatch.setenv("HOME", str(here / "home"))
    with pytest.raises(vlcar.FileError, match="denied") as denied:
        write(f"{url}{here}/a.vlcar", FIRST)
    assert "hunter2" not in f"{missing.value} {denied.value}"


def test_a_lost_connection_is_made_again_and_a_path_may_start_at_home(sftp):
    url = f"{sftp.url}/~/home.vlcar"
    write(url, FIRST)
    for connection in sftp_module._connections.values():
        fsspec.asyn.get_loop().call_soon_threadsafe(connection.ssh.abort)
        fsspec.asyn.sync(fsspec.asyn.get_loop(), connection.ssh.wait_closed)
    write(url, SECOND)
    assert content(sftp.home / "home.vlcar") == FIRST | SECOND


def test_bad_s3_locations_are_explained(s3, here):
    with pytest.raises(vlcar.FileError, match="no such bucket"):
        write("s3://absent/a.vlcar", FIRST)
    for url in ("s3://bucket", "s3://bucket/folder/"):
        with pytest.raises(vlcar.UsageError, match="names no archive"):
            write(url, FIRST)
    write("a.vlcar", FIRST)
    with pytest.raises(vlcar.UsageError, match="local file"):
        vlcar.convert("a.vlcar", "s3://bucket/a.zip")
