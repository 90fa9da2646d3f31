"""GNU grep as the oracle for `Reader.grep` and `vlcar grep`."""

import os
import subprocess

from tests.commands import run

KEYWORDS = {
    "F": "fixed_strings",
    "i": "ignore_case",
    "w": "word_regexp",
    "x": "line_regexp",
    "v": "invert_match",
}


def gnu(*words, locale="C.UTF-8"):
    words = ["grep", *([] if "-F" in words else ["-E"]), *words]
    return subprocess.run(words, capture_output=True, env=os.environ | {"LC_ALL": locale})


def by_file(output):
    """Sort lines by their file, which neither program does. Each file's stay in their order."""
    return sorted(output.split(b"\n"), key=lambda line: line.partition(b":")[0])


def assert_as_gnu(archive, pattern, *options, members=("d",)):
    """Compare the command on an archive with grep on the same files in the working directory."""
    theirs = gnu("-r", *options, "--", pattern, *members)
    ours = run("grep", archive, *options, "--", pattern, *members)
    assert by_file(ours.output) == by_file(theirs.stdout), (pattern, options)
    assert ours.status == theirs.returncode, (pattern, options, ours.errors)
    assert _binary_files(ours.errors) == _binary_files(theirs.stderr.decode()), (pattern, options)
    return ours


def _binary_files(errors):
    return sorted(line.split(": ")[1] for line in errors.splitlines() if "binary file" in line)
