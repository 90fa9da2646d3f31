import signal
import subprocess
import sys

import vlcar
from tests.browser.client import Client
from tests.commands import COMMAND, ENVIRONMENT, run


def test_it_prints_the_address_opens_it_and_ends_on_ctrl_c(here):
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("notes.txt", "words")
    (here / "web-browser").write_text('#!/bin/sh\necho "opened $1" >&2\n')
    (here / "web-browser").chmod(0o755)
    with (
        open("a.vlcar", "rb") as archive,
        subprocess.Popen(
            [*COMMAND, "browse", "-q", "-"],
            env=ENVIRONMENT | {"BROWSER": str(here / "web-browser")},
            stdin=archive,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as server,
    ):
        try:
            address = server.stdout.readline().strip()
            assert server.stderr.readline() == f"opened {address}\n"
            assert Client(address).log_in().get("/").names == ["notes.txt"]
            stranger = Client(address)
            assert stranger.ask(stranger.token_path).status == 403
            assert Client(server.stdout.readline().strip()).log_in().get("/").names
        finally:
            server.send_signal(signal.SIGINT)
        assert (*server.communicate(), server.returncode) == ("", "", 0)


def test_bad_input_is_refused_before_an_address_is_printed(here, monkeypatch):
    (here / "text").write_text("no archive")
    for words, message in [
        (["missing.vlcar"], "No such file"),
        (["text"], "is not a vlcar archive"),
        (["text", "--port", "99999"], "65535"),
    ]:
        result = run("browse", "--no-open", *words)
        result.fails(2, message)
        assert result.output == b""
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    run("browse", "--no-open", "text").fails(2, "needs the extra 'browse'")
