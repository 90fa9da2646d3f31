"""A long `add` that was killed while it created the archive goes on from its draft."""

import os
import signal
import stat
import subprocess
import time
from pathlib import Path

import pytest
from pyrage import x25519

import vlcar
from spec.reader.archive import read_archive
from tests.commands import COMMAND, ENVIRONMENT, ok, run
from tests.trees import contents, make, noise
from vlcar import levels, system
from vlcar.container.encryption import slots
from vlcar.errors import Terminated
from vlcar.storage.draft_output import DraftOutput
from vlcar.writing import unfinished
from vlcar.writing.index import editor

PATH = Path("a.vlcar")
MIB = 1 << 20
FILES = {f"d/{n:03}": noise(40_000, n) for n in range(70)} | {"d/big": noise(3 * MIB // 2)}


@pytest.fixture(autouse=True)
def small_scale(here, monkeypatch):
    monkeypatch.setitem(levels.LEVELS, 3, levels.LEVELS[3]._replace(block_mib=1))
    monkeypatch.setattr(editor, "BATCH_BYTES", MIB)
    monkeypatch.setattr(unfinished, "MIN_RESUMED", MIB)
    monkeypatch.setattr(slots, "COST", {"memory_kib": 64, "passes": 1, "lanes": 1})
    make(".", FILES)
    for name in ("one", "two"):
        identity = x25519.Identity.generate()
        Path(f"{name}.key").write_text(str(identity))
        Path(f"{name}.pub").write_text(str(identity.to_public()))
        Path(f"{name}.txt").write_text(f"the long passphrase number {name}")
    before = os.umask(0o022)
    yield
    os.umask(before)


def drafts():
    return list(Path().glob("*.unfinished-*"))


def stopped(*words, error=None, lacking=0.2):
    """Stop a run when it is nearly done. Return its draft, cut short by a share, if it left one."""

    def stop(_):
        raise error or Terminated(signal.SIGTERM)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DraftOutput, "finish", stop)
        assert run(*words).status > 1
    for draft in drafts():
        size = draft.stat().st_size
        os.truncate(draft, size - int(lacking * size))
        return draft
    return None


def check(files=FILES, *keys):
    assert not drafts()
    assert not ok("verify", PATH, "-q", *keys).errors
    ok("extract", PATH, "-C", folder := f"out{len(os.listdir())}", *keys)
    assert contents(folder) == files


@pytest.mark.parametrize(
    "keys", ["", "--identity one.key", "--passphrase-file one.txt --recipient two.pub"]
)
@pytest.mark.parametrize("lacking", [0.2, 0], ids=["in content", "after its commit"])
def test_the_next_run_stores_only_the_rest(keys, lacking):
    words = ["add", PATH, "d", "--parity", "5", *keys.split()]
    opening = keys.split()[:2]
    left = stopped(*words, lacking=lacking).read_bytes()
    assert "goes on from" in ok(*words).errors
    whole = PATH.read_bytes()
    assert whole.startswith(left[: 5 * MIB // 2])
    assert len(whole) < 1.08 * sum(map(len, FILES.values()))
    assert stat.S_IMODE(PATH.stat().st_mode) == (0o644 if keys else 0o600)
    check(FILES, *opening)
    assert len(ok("log", PATH, "--json", *opening).lines) == 1

    PATH.write_bytes(whole[:MIB] + bytes(50_000) + whole[MIB + 50_000 :])
    vlcar.repair(PATH)
    assert PATH.read_bytes() == whole


@pytest.mark.parametrize("has_nameless_files", [True, False])
def test_a_draft_is_private_and_no_archive(monkeypatch, has_nameless_files):
    if not has_nameless_files:
        monkeypatch.setattr(system, "open_nameless", lambda *_: None)
    before = {*os.listdir(), PATH.name}
    draft = stopped("add", PATH, "d")
    assert not PATH.exists() and stat.S_IMODE(draft.stat().st_mode) == 0o600
    for command in ("list", "verify", "log"):
        run(command, draft).fails(2, "cut off")
    assert "goes on from" in ok("add", PATH, "d").errors
    assert set(os.listdir()) == before
    [members] = read_archive(PATH.read_bytes())
    assert len(members) == len(FILES) + 1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("", "--identity one.key"),
        ("--identity one.key", ""),
        ("--identity one.key", "--identity two.key"),
        ("--identity one.key --recipient two.pub", "--identity one.key"),
        ("--identity one.key", "--identity one.key --recipient two.pub"),
        ("--recipient one.pub", "--identity one.key"),
        ("--recipient one.pub", "--recipient one.pub"),
        ("--passphrase-file one.txt", "--passphrase-file two.txt"),
        ("--identity one.key --passphrase-file one.txt", "--identity one.key"),
        ("", "-1"),
        ("", "--no-solid"),
        ("", "--reproducible"),
    ],
)
def test_other_keys_or_options_start_afresh(first, second):
    stopped("add", PATH, "d", *first.split())
    errors = ok("add", PATH, "d", *second.split()).errors
    assert "goes on from" not in errors and "killed run" in errors
    assert PATH.stat().st_size < 1.01 * sum(map(len, FILES.values()))
    opening = second.replace("--recipient one.pub", "--identity one.key").split()[:2]
    check(FILES, *(opening if "." in second else ()))


@pytest.mark.parametrize("again", ["add a.vlcar d --exclude 001", "create a.vlcar d/002"])
def test_what_is_no_longer_chosen_stays_out(again):
    assert FILES["d/001"] in stopped("add", PATH, "d").read_bytes()
    ok(*again.split())
    assert FILES["d/001"] not in PATH.read_bytes() and not drafts()


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_no_draft_is_left_by_an_error_or_by_create(error):
    assert not stopped("create", PATH, "d")
    assert not stopped("add", PATH, "d", error=error)
    assert stopped("add", PATH, "d")
    assert not stopped("add", PATH, "d", error=error)
    assert not PATH.exists()


def test_the_draft_is_not_added_to_itself():
    words = ["add", PATH, "."]
    draft = stopped(*words)
    left = draft.read_bytes()
    assert draft.name not in ok(*words, "--dry-run").output.decode()
    assert draft.read_bytes() == left
    assert "goes on from" in ok(*words).errors
    assert not [name for name in ok("list", PATH).lines if "unfinished" in name]


def test_a_damaged_draft_is_used_up_to_the_damage():
    with stopped("add", PATH, "d").open("r+b") as file:
        file.seek(5 * MIB // 2)
        file.write(bytes(4096))
    assert "goes on from the 2," in ok("add", PATH, "d").errors
    check()


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_file_that_has_another_name_is_not_written_to(link):
    draft = stopped("add", PATH, "d")
    left = draft.rename("other").read_bytes()
    link("other", draft)
    assert "goes on from" not in ok("add", PATH, "d").errors
    assert Path("other").read_bytes() == left


def test_a_kill_in_the_middle_of_renaming_leaves_no_second_name():
    os.link(stopped("add", PATH, "d", lacking=0), PATH)
    os.link(PATH, "mine")
    ok("add", PATH, "d", "--update")
    assert PATH.samefile("mine")
    check()


def test_another_users_draft_is_not_used():
    if os.geteuid():
        pytest.skip("needs root")
    os.chown(stopped("add", PATH, "d"), 12345, 12345)
    assert "goes on from" not in ok("add", PATH, "d").errors
    assert PATH.stat().st_uid == 0


def test_what_only_the_killed_run_stored_can_be_salvaged_and_erased():
    stopped("add", PATH, "d")
    os.remove("d/002")
    ok("add", PATH, "d")
    assert "d/002" not in ok("list", PATH).lines
    run("salvage", PATH, "-C", "saved")
    [folder] = Path("saved/lost+found").glob("write-*")
    assert contents(folder) == {"d/002": FILES["d/002"]}
    ok("rm", PATH, "d/002", "--all-generations")
    for path in Path().glob("a.vlcar*"):
        assert FILES["d/002"][:100] not in path.read_bytes()


@pytest.mark.parametrize("is_killed", [True, False])
def test_a_second_run_waits_for_the_first(is_killed):
    data = noise(48 * MIB)
    words = [*COMMAND, "add", PATH, "--stdin-name", "dump", "-j1"]
    Path("dump").write_bytes(data)
    with subprocess.Popen(words, stdin=subprocess.PIPE, env=ENVIRONMENT) as first:
        first.stdin.write(data)
        first.stdin.flush()
        while sum(d.stat().st_size for d in drafts()) < 20 * MIB and first.poll() is None:
            time.sleep(0.01)
        with open("dump", "rb") as dump:
            second = subprocess.Popen(words, stdin=dump, stderr=subprocess.PIPE, env=ENVIRONMENT)
        assert any(b"waiting for another writer" in line for line in second.stderr)
        if is_killed:
            first.kill()
    errors = second.communicate()[1]
    assert second.returncode == 0 and (b"goes on from" in errors) == is_killed
    assert PATH.stat().st_size < 49 * MIB
    assert len(ok("log", PATH, "--json").lines) == (1 if is_killed else 2)
    check({"dump": data})
