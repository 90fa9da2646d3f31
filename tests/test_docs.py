"""The examples in the manual run, and its links lead somewhere."""

import os
import pty
import re
import shlex
import shutil
import subprocess
import sys
import termios

import pytest

from release import manual
from tests.commands import COMMAND, ENVIRONMENT
from tests.trees import ROOT, make

PAGES = [page for glob in ("*.md", "docs/*.md", "spec/**/*.md") for page in sorted(ROOT.glob(glob))]

TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d")


def examples(page):
    text = page.read_text()
    typed = [("sh", line) for line in re.findall(r"^\$ (vlcar .*)", text, re.MULTILINE)]
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return (typed if page.name == "README.md" else []) + blocks


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name)
def test_examples_run(page, tmp_path, tool):
    mounts = page.name == "mount.md"
    if mounts and not (tool("fusermount3") and os.access("/dev/fuse", os.W_OK)):
        pytest.skip("FUSE is not available")
    shutil.copytree(ROOT / "samples", tmp_path / "work/samples")
    make(tmp_path, {"bin/vlcar": f'#!/bin/sh\nexec "{sys.executable}" -m vlcar "$@"\n'.encode()})
    (tmp_path / "bin/vlcar").chmod(0o755)
    path = os.pathsep.join(
        [str(tmp_path / "bin"), os.path.dirname(sys.executable), os.environ["PATH"]]
    )
    for language, command in (("sh", ["bash", "-euc"]), ("python", [sys.executable, "-c"])):
        code = "\n".join(text for kind, text in examples(page) if kind == language)
        done = subprocess.run(
            [*command, code],
            cwd=tmp_path / "work",
            env=ENVIRONMENT | {"PATH": path},
            capture_output=True,
            timeout=200,
        )
        assert done.returncode == 0, done.stderr.decode()
        assert b"Traceback" not in done.stderr


def test_the_readme_shows_what_its_commands_print(here):
    """Only the times may differ, since a checkout gives the samples its own."""
    shutil.copytree(ROOT / "samples", "samples", copy_function=shutil.copyfile)
    for path in here.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)
    session = re.search(r"```console\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    steps = re.findall(r"^\$ vlcar (.*)\n((?:[^$].*\n)*)", session, re.MULTILINE)
    assert any(shown for _, shown in steps)
    for command, shown in steps:
        printed = on_a_terminal(*shlex.split(command), "--quiet")
        assert TIME.sub("", printed) == TIME.sub("", shown)


def on_a_terminal(*words):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    plain = ENVIRONMENT | {"NO_COLOR": "1"}
    subprocess.run([*COMMAND, *words], stdout=theirs, stderr=theirs, env=plain, check=True)
    os.write(theirs, b"\0")
    printed = b""
    while not printed.endswith(b"\0"):
        printed += os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    return printed[:-1].decode().replace("\r\n", "\n")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [
        page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme
    ] == []


def test_the_manual_page_is_up_to_date_and_sound(tool):
    assert (ROOT / "docs/vlcar.1").read_text() == manual.page(), "run `make man`"
    subprocess.run([tool("mandoc"), "-Tlint", "-Wwarning", ROOT / "docs/vlcar.1"], check=True)
