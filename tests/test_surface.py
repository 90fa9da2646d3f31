"""What programs may rely on: the names, keywords, options and JSON keys that the manual shows.

A release may add to surface.txt. Removing a line is a break, and needs a row in CHANGELOG.md.
`python -m tests.test_surface` prints today's list.
"""

import dataclasses
import inspect
import json
import re
import tempfile
import typing
from contextlib import chdir

import vlcar
from tests.commands import ok, run
from tests.trees import ROOT, make, prose
from vlcar.cli.main import COMMANDS, configure
from vlcar.cli.parser import Parser

JSON_COMMANDS = [
    *(f"{command} a.vlcar" for command in ("list", "ls", "tree", "du", "stat", "sum", "log")),
    "stat a.vlcar d/text",
    "find a.vlcar --all-generations",
    "grep a.vlcar e",
    "grep a.vlcar -c e",
    "diff a.vlcar",
    "keys locked.vlcar --passphrase-file pass",
    "explain --text ABRACADABRA",
    "compare d/text --only huffman --runs 1",
]


def words_of_the_manual():
    """Return every word that stands in code, in the README, the pages or the manual page."""
    text = "\n".join(page.read_text() for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")))
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))
    manual_page = (ROOT / "docs/vlcar.1").read_text().replace("\\-", "-")
    options = re.findall(r"-[\w-]+", re.sub(r"\\f[A-Z]", " ", f"{code} {manual_page}"))
    return {*re.findall(r"\w+", code), *options}


def arguments(name, function):
    yield name, name.rpartition(".")[2]
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            [keywords] = typing.get_args(parameter.annotation)
            yield from ((f"{name}({key}=)", key) for key in keywords.__annotations__)
        elif parameter.kind is parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name}=)", parameter.name
        else:
            yield f"{name}({position}: {parameter.name})", parameter.name


def python_names():
    for name in vlcar.__all__:
        thing = getattr(vlcar, name)
        if not inspect.isclass(thing):
            yield from arguments(f"vlcar.{name}", thing)
            continue
        yield f"vlcar.{name}", name
        if issubclass(thing, BaseException):
            continue
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for key in sorted({*dir(thing), *(field.name for field in fields)}):
            if key.startswith("_"):
                continue
            if inspect.isfunction(method := getattr(thing, key, None)):
                yield from arguments(f"vlcar.{name}.{key}", method)
            else:
                yield f"vlcar.{name}.{key}", key


def options():
    for command in COMMANDS:
        configure(command, parser := Parser(command))
        for action in parser._actions:
            yield from ((f"vlcar {command} {option}", option) for option in action.option_strings)


def keys_in(value, above=""):
    if isinstance(value, list):
        for item in value:
            yield from keys_in(item, above)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield above + key, key
            if key not in ("codecs", "xattrs", "versions"):  # whose own keys are data
                yield from keys_in(item, f"{above}{key}.")


def json_keys():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        make(".", {"d/text": prose(3000), b"d/\xff": "\udcfe", "pass": b"secret"})
        ok("create", "a.vlcar", "d")
        ok("create", "locked.vlcar", "d", "--passphrase-file", "pass")
        make(".", {"d/new": b""})
        for words in map(str.split, JSON_COMMANDS):
            lines = run(*words, "--json").output.decode()
            assert lines, words
            decoder = json.JSONDecoder()
            while lines := lines.lstrip():
                found, end = decoder.raw_decode(lines)
                yield from ((f"vlcar {words[0]} --json: {at}", key) for at, key in keys_in(found))
                lines = lines[end:]


def surface():
    shown = words_of_the_manual()
    candidates = [*python_names(), *options(), *json_keys()]
    hidden = {line for line, word in candidates if word not in shown}
    return sorted(
        {line for line, _ in candidates if hidden.isdisjoint((line, line.partition("(")[0]))}
    )


def test_the_surface_is_the_recorded_one():
    assert surface() == (ROOT / "tests/surface.txt").read_text().splitlines()


def test_the_manual_shows_every_public_name():
    assert set(vlcar.__all__) - words_of_the_manual() == set()


if __name__ == "__main__":
    print("\n".join(surface()))
