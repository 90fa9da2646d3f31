"""Encrypted zip and 7z, as zip, 7-Zip and bsdtar make and read them."""

import io
import os
import zipfile
from pathlib import Path

import fsspec
import pytest

import vlcar
from tests.commands import ok, run
from tests.foreign.sent import FILES, files_in, flip, sh  # noqa: F401
from tests.foreign.trees import command
from tests.trees import contents, make
from tests.views.test_mount import view  # noqa: F401

# ruff: noqa: F811

MAKERS = {
    "old": "zip -qr -P secret a.x t",
    "old, stored": "zip -qr0 -P secret a.x t",
    "old, by 7-Zip": "7zz a -tzip -psecret a.x t",
    "AES-128": "bsdtar --format zip --options encryption=aes128 --passphrase secret -cf a.x t",
    "AES-256": "7zz a -tzip -mem=AES256 -mm=bzip2 -psecret a.x t",
    "7z": "7zz a -t7z -mx1 -psecret a.x t",
    "7z, stored": "7zz a -t7z -mx0 -psecret a.x t",
    "7z, with its names": "7zz a -t7z -mx1 -mhe -psecret a.x t",
}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_wrong_passphrase_is_told_from_damage(sh, kind):
    sh(MAKERS[kind])
    assert files_in("a.x", passphrase="secret") == FILES
    with pytest.raises(vlcar.AccessError, match=r"a\.x: is encrypted"):
        files_in("a.x")
    with pytest.raises(vlcar.AccessError, match=r"a\.x: wrong key"):
        vlcar.open("a.x", passphrase="guess")
    flip("a.x", os.path.getsize("a.x") // 2)
    with pytest.raises(vlcar.DamageError) as damage:
        files_in("a.x", passphrase="secret")
    assert "t/d/noise" in str(damage.value)


def test_the_weak_check_of_the_old_cipher_lets_no_wrong_passphrase_through(sh):
    sh(MAKERS["old"])
    data = Path("a.x").read_bytes()
    for number in range(600):  # each member's check passes one in 256
        with pytest.raises(vlcar.AccessError):
            vlcar.open_foreign(io.BytesIO(data), passphrase=str(number))


def test_damage_to_the_start_of_a_7z_is_no_wrong_passphrase(sh):
    sh(MAKERS["7z, with its names"])
    flip("a.x", 32)
    with pytest.raises(vlcar.DamageError):
        files_in("a.x", passphrase="secret")


def test_it_is_asked_for_when_content_is_wanted(sh):
    sh(MAKERS["AES-256"])
    questions = []
    answers = iter(["guess", "secret"])
    with vlcar.open("a.x", ask=lambda text: questions.append(text) or next(answers)) as archive:
        assert archive.encrypted and len([*archive.names()]) == 6 and not questions
        assert [archive.read(name) for name in FILES] == [*FILES.values()]
    assert len(questions) == 2 and questions[1].startswith("Wrong passphrase")


def test_members_with_passwords_of_their_own(sh):
    sh("zip -q a.zip t/čaj; zip -q -P secret a.zip t/text; zip -q -P 'ﬁn é' a.zip t/d/noise")
    assert len(files_in("a.zip", passphrase=["ﬁn e\u0301", "secret"])) == 3
    run("extract", "a.zip", "-C", "out", "--passphrase-file", "pass").fails(1, "noise: wrong key")
    assert contents("out") == {name: FILES[name] for name in ("t/čaj", "t/text")}


@pytest.mark.usefixtures("entry_point")
def test_commands_and_views(sh, view):
    os.symlink("text", "t/link")
    sh("7zz a -snl -mx1 -psecret a.7z t; zip -qr -P secret a.zip t/text")
    assert ok("list", "a.zip").lines == ["t/text"]
    run("verify", "a.zip").fails(2, "is encrypted", "--passphrase-file")
    run("mount", "-f", "a.zip", view).fails(2, "is encrypted")
    run("extract", "a.7z", "-C", "out", "--passphrase-file", "wrong").fails(2, "wrong key")
    assert not os.path.exists("out")
    command("mount", "a.7z", view, "--passphrase-file", "pass")
    assert (view / "t/link").read_bytes() == FILES["t/text"]
    files = fsspec.filesystem("vlcar", fo="a.zip", passphrase_file="pass")
    assert files.cat_file("t/text", 5, 50) == FILES["t/text"][5:50]


def test_no_plain_text_reaches_the_temporary_folder(sh, monkeypatch):
    sh(MAKERS["AES-128"])
    monkeypatch.setattr("vlcar.foreign.reading.copies.MAX_IN_MEMORY", 100)
    copy = open("copy", "w+b", buffering=0)  # noqa: SIM115
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: copy)
    with vlcar.open("a.x", passphrase="secret") as archive, archive.open("t/text") as file:
        assert file.read() == FILES["t/text"]
    stored = Path("copy").read_bytes()
    assert len(stored) == len(FILES["t/text"]) and FILES["t/text"][:20] not in stored


@pytest.mark.parametrize(
    "words", ["create a.zip t", "convert a.tgz a.zip", "convert a.vlcar - --format zip"]
)
def test_a_zip_is_written_with_aes(sh, words):
    sh("tar -czf a.tgz t")
    vlcar.convert("a.tgz", "a.vlcar")
    result = ok(*words.split(), "--passphrase-file", "pass")
    assert result.errors == ""
    if result.output:
        make(".", {"a.zip": result.output})
    assert sh("7zz l -slt a.zip").count(b"Method = AES-256") == len(FILES)
    assert {info.CRC for info in zipfile.ZipFile("a.zip").infolist()} == {0}
    sh("7zz x -psecret -oone a.zip; mkdir two; bsdtar --passphrase secret -C two -xf a.zip")
    assert contents("one") == contents("two") == files_in("a.zip", passphrase="secret") == FILES


@pytest.mark.parametrize(
    ("target", "keywords", "passphrase"),
    [
        ("b.vlcar", {"encrypt": False}, None),
        ("b.zip", {}, None),
        ("b.zip", {"encrypt": True}, "secret"),
        ("b.zip", {"target_passphrase": "other"}, "other"),
        ("b.tar", {}, None),
    ],
)
def test_which_keys_the_target_gets(sh, target, keywords, passphrase):
    sh(MAKERS["AES-256"])
    vlcar.convert("a.x", target, passphrase="secret", **keywords)
    assert files_in(target, passphrase=passphrase) == FILES
    assert passphrase or os.stat(target).st_mode & 0o077 == 0


def test_a_vlcar_archive_takes_the_key_of_its_source(sh):
    sh(MAKERS["old"])
    vlcar.convert("a.x", "b.vlcar", passphrase="secret")
    with pytest.raises(vlcar.AccessError):
        vlcar.open("b.vlcar")


def test_keys_that_would_do_nothing_are_refused(sh):
    sh("tar -cf a.tar t")
    run("convert", "a.tar", "b.tgz", "--passphrase-file", "pass").fails(2, "is not encrypted")
    run("convert", "a.tar", "b.zip", "--encrypt").fails(2, "no terminal")
    with pytest.raises(vlcar.UsageError, match="only one passphrase"):
        vlcar.convert("a.tar", "b.zip", passphrase=["one", "two"])
    assert not [name for name in os.listdir() if name.startswith("b.")]
