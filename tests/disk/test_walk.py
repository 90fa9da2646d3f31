"""Files that are not what they seem, and trees deeper than there are descriptors."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

import vlcar
from tests.commands import COMMAND, ENVIRONMENT, ok, process, run
from tests.trees import describe, make

FEW_DESCRIPTORS = ["sh", "-c", 'ulimit -n 32; exec "$@"', "sh"]


@pytest.mark.parametrize("path", ["/proc/version", "/sys/devices/system/cpu/online"])
def test_a_file_whose_size_lies_is_read_to_its_end(path, here):
    if not os.path.exists(path):
        pytest.skip(f"there is no {path}")
    with open(path, "rb") as file:  # or the kernel may drop its inode, and date the next anew
        content = file.read()
        assert len(content) != os.stat(path).st_size
        ok("create", "a.vlcar", path)
        assert ok("cat", "a.vlcar", path).output == content
        ok("diff", "a.vlcar", "-C", "/", path)
        ok("add", "-u", "a.vlcar", path)
    assert vlcar.open("a.vlcar").generation == 1


@pytest.mark.parametrize("option", ["-u", "--checksum"])
def test_such_a_file_does_not_pass_for_unchanged(option, here):
    status = os.stat("/proc/version")
    with vlcar.open("a.vlcar", "w") as archive:
        archive.write("proc/version", b"", mode=0o444, mtime_ns=status.st_mtime_ns)
    assert run("diff", "a.vlcar", "-C", "/", "proc/version").status == 1
    ok("add", option, "a.vlcar", "/proc/version")
    assert ok("cat", "a.vlcar", "proc/version").output == Path("/proc/version").read_bytes()


@pytest.mark.parametrize("path", ["/dev/stdin", "/dev/fd/0", "<(echo x)", "-L <(echo x)"])
def test_a_stream_as_a_path_is_not_stored_in_silence(path, here, tool):
    line = f"{shlex.join(COMMAND)} create a.vlcar {path}"
    done = subprocess.run([tool("bash"), "-c", line], input=b"x", env=ENVIRONMENT, stderr=-1)
    assert done.returncode == 1
    assert b"--stdin-name" in done.stderr


@pytest.mark.parametrize("options", [[], ["--gitignore"], ["-L"], ["-9", "-j8"]])
def test_a_deep_tree_with_few_descriptors(options, here):
    for level in range(1, 61):
        make("top" + "/d" * level, {"a": b"%d" % level, "e/f": b"aside", "z": b"last"})
    os.link("top" + "/d" * 60 + "/a", "top" + "/d" * 30 + "/link")
    for words in (
        ["create", "a.vlcar", "top", *options],
        *[["add", "a.vlcar", "top", "-u", "--delete"], ["diff", "a.vlcar"]] * (not options),
        ["extract", "a.vlcar", "-C", "out"],
    ):
        assert process(*words, before=FEW_DESCRIPTORS) == (0, b"", "")
    assert describe("out/top") == describe("top")
    assert vlcar.open("a.vlcar").generation == 1
