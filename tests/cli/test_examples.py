"""The examples in the help run, and do what they seem to."""

import os
import subprocess
import sys

import pytest

from tests.commands import ENVIRONMENT, ok
from tests.safety.keys import cheap  # noqa: F401
from tests.trees import make, prose

SITE = ["index.html", "news.html", "old.html", "a.css", "a.log", "css/b", "images/c", "drafts/d"]


def examples(command):
    return ok(command, "--help").output.decode().partition("examples:\n")[2].splitlines()


def shell(line):
    script = f'vlcar() {{ "{sys.executable}" -m vlcar "$@"; }}; set -o pipefail; {line}'
    return subprocess.run(["bash", "-c", script], env=ENVIRONMENT, capture_output=True, text=True)


@pytest.fixture(autouse=True)
def site(here):
    make("site", dict.fromkeys(SITE, prose(500)))
    ok("create", "site.vlcar", "site")


@pytest.mark.parametrize(
    "command", ["add", "ls", "tree", "du", "find", "stat", "sum", "rm", "mv", "log"]
)
def test_examples_run(command):
    done = shell(" && ".join(examples(command)))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("command", ["keys", "repair"])
def test_examples_for_guarded_archives_run(command):
    make(".", {"secret.txt": b"one", "new.txt": b"two"})
    ok("create", "private.vlcar", "site", "--passphrase-file", "secret.txt")
    ok("create", "guarded.vlcar", "site", "--parity", "5")
    done = shell(" && ".join(examples(command)))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("change", ["none", "added", "edited", "damaged"])
def test_the_example_that_removes_a_tree_first_proves_it_safe(change):
    if change == "added":
        make("site", {"css/.new": b"only here"})
    elif change == "edited":
        time = os.stat("site/a.css").st_mtime_ns
        make("site", {"a.css": prose(500)[::-1]})
        os.utime("site/a.css", ns=(time, time))
    elif change == "damaged":
        with open("site.vlcar", "r+b") as file:
            file.seek(100)
            file.write(b"damage")
    [line] = (line for line in examples("verify") if "rm -r" in line)
    shell(line)
    assert os.path.exists("site") == (change != "none")
