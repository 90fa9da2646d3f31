import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vlcar
from tests.study.compare.cases import NAMES, TIDES, named
from tests.trees import ROOT
from vlcar import compare
from vlcar.codec_choice.registry import IDS
from vlcar.levels import LEVELS
from vlcar.study.compare.contenders import lineup, vlcar_contender

PEERS = "zstd,zip,gzip,bzip2,xz -6,7z -5,7z-zip,brotli,lz4,bzip3"
LIBRARIES = ("zstd", "zip", "gzip", "bzip2", "xz")


def rerun(result, tool):
    """Returns the size that the printed command gives."""
    tool(result.settings.split()[0]) if not result.name.startswith("vlcar") else None
    script = f'vlcar() {{ "$PYTHON" -m vlcar "$@"; }}; {result.command}'
    environment = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    subprocess.run([tool("bash"), "-ec", script], check=True, capture_output=True, env=environment)
    (output,) = Path().glob("out.*")
    size = output.stat().st_size
    output.unlink()
    return size


@pytest.mark.parametrize("what", ["file", "tree", "several"])
def test_sizes_are_those_of_the_commands(what, tree, tool):
    paths = {"file": "tree/twin.csv", "tree": tree, "several": ["tree/text", "tree/twin.csv"]}[what]
    found = compare(paths, only=f"{PEERS},vlcar -3,vlcar -9,huffman", runs=1)
    assert len(found.results) + len(found.absent) == 15
    for result in found.results:
        assert result.verified, result
        slack = 0.01 if result.name.split()[0] in LIBRARIES else 0
        # A commit is compressed with the eight bytes of its time, which differ from run to run.
        of_time = 8 if result.command.startswith("vlcar ") else 0
        expected = pytest.approx(rerun(result, tool), rel=slack, abs=of_time)
        assert result.bytes == expected, result.command


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name, tool):
    shutil.copy(TIDES, os.path.join(".", name))
    Path("list").write_text("bystander")
    found = compare(name, only="zip,7z -1,lz4,vlcar -1", runs=1)
    for result in found.results:
        assert result.bytes == pytest.approx(rerun(result, tool), rel=0.01), result.command
    assert not Path("x").exists()
    assert found.to_text().replace("\n", "").isprintable()
    cells = [cell for row in csv.reader(io.StringIO(found.to_csv())) for cell in row]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_paths_that_lead_upward(tree, tool, monkeypatch):
    shutil.copytree("tree/text", "text")
    monkeypatch.chdir(tree)
    for result in compare(["../text", "text"], only="zip,7z -1,lz4,vlcar -1", runs=1).results:
        assert result.bytes == pytest.approx(rerun(result, tool), rel=0.01), result


@pytest.mark.parametrize(
    ("script", "error"),
    [
        ("echo out of cheese >&2; exit 3", "exit status 3: out of cheese"),
        ("echo tiny", "not the input"),
        ("exit 0", "not the input"),
        ("sleep 60", "stopped after 0.3 s"),
        ("exec >&- 2>&-; sleep 60", "stopped after 0.3 s"),
        ("yes", "over twice the input"),
    ],
)
def test_broken_program_is_a_row(command, fake, script, error):
    fake("lz4", script)
    timeout = "0.3" if "sleep" in script else "60"  # the others may be slow to start
    status, out, said = command(
        "compare", TIDES, "--only", "lz4,gzip", "--timeout", timeout, "--json"
    )
    *good, broken = json.loads(out)["results"]
    assert status == 1 and error in said and error in broken["error"]
    assert (broken["name"], broken["verified"], broken["bytes"]) == ("lz4 -1", False, None)
    assert [result["verified"] for result in good] == [True, True]


def test_rar_is_driven_as_its_manual_says(fake, tree, tool):
    """tar stands in for it."""
    tool("awk")
    fake(
        "rar",
        """for last; do :; done
        case $1 in
        a) while [ "$1" != -- ]; do shift; done; shift; tar --hard-dereference -cf "$@";;
        lt) tar -tvf "$last" | awk '/^-/ { printf "  Type: File\\n  Size: %s\\n", $3 }';;
        p) tar -xOf "$last";;
        *) echo RAR 7.01;;
        esac""",
    )
    for path in (tree, "tree/twin.csv"):
        result = named(compare(path, only="rar", runs=1))["rar -5"]
        assert (result.verified, result.version) == (True, "rar 7.01")


def test_absent_programs_are_listed(monkeypatch):
    monkeypatch.setenv("PATH", "")
    found = compare(TIDES, skip="vlcar", runs=1)
    assert found.absent == ("7z", "7z-zip", "rar", "brotli", "lz4", "bzip3")
    assert len(found.results) == 7 and "Absent" in found.to_text()
    with pytest.raises(vlcar.UsageError, match="not installed"):
        compare(TIDES, baseline="7z")


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        *((typed, "zstd -7") for typed in ("zstd -7", "zstd-7", "zstd:7", "ZSTD 7")),
        ("7z", "7z -9"),
        ("bzip2", "bzip2 -9"),
        ("tuple2", "vlcar tuple2"),
        ("vlcar zstd -9", "vlcar zstd -9"),
        ("adaptive-window:size=64", "vlcar adaptive-window:size=64"),
    ],
)
def test_names_as_typed(typed, name, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda program: program)
    assert lineup.create_contender(lineup.parse(typed)).name == name


def test_every_level_and_codec_can_be_named():
    for level, flag in vlcar_contender.FLAGS.items():
        assert lineup.parse(f"vlcar {flag}") == ("vlcar", level, "auto")
    assert vlcar_contender.FLAGS.keys() == LEVELS.keys()
    assert [lineup.parse(f"vlcar {codec}").codec for codec in IDS] == list(IDS)


def test_specialist_runs_only_on_its_kind():
    codecs = {entry.codec for entry in lineup.choose([], [], {"text", "audio"})}
    assert {"audio", "bwt", "fax"} <= codecs and "image" not in codecs
