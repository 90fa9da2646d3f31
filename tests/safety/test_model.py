"""All the features at once, over many generations, against a plain dictionary."""

import gzip
import os
import random
import shutil
import signal
import subprocess
import time
from itertools import accumulate, count, takewhile
from pathlib import Path

import pytest
from pyrage import x25519

import vlcar
from tests.commands import COMMAND, ENVIRONMENT, ok, process, run
from tests.trees import contents, make, noise, prose
from vlcar.container.layouts import BLOCK, PAGE
from vlcar.container.records import HEAD_SIZE, parse_head
from vlcar.writing import unfinished
from vlcar.writing.settings import Settings

PATH = Path("a.vlcar")
HOUR_NS = 3600 * 10**9


class Model:
    """Does each change to an archive, and to the dictionaries that its generations should be."""

    def __init__(self, seed, encrypted, level):
        self.chance, self.level, self.files, self.history = random.Random(seed), level, {}, {}
        Path("key").write_text(str(x25519.Identity.generate()))
        self.keys = {"identities": [Path("key")]} if encrypted else {}
        self.options = ["--identity", "key"] * encrypted
        with vlcar.open(PATH, "w", parity=10, **self.keys) as archive:
            archive.write("first", prose(30_000))
        self.files["first"] = prose(30_000)
        self.check()

    def content(self):
        chance = self.chance
        old = chance.choice([*self.files.values(), b""])
        at, seed = chance.randrange(len(old) + 1), chance.randrange(4)
        edited = old[:at] + b"edit" + old[at:]
        packed = gzip.compress(prose(20_000, seed) + edited[:99], mtime=0)
        table = b"".join(b"%d,%d,north\n" % (n, n * seed) for n in range(999))
        return chance.choice([old, edited, edited, packed, table, noise(9000, seed), b""])

    def name(self):
        return self.chance.choice(["", "d/", "d/e/", "g/"]) + self.chance.choice("hijkl")

    def changing(self, **keywords):
        return vlcar.open(PATH, "a", level=self.level, **self.keys, **keywords)

    def add(self):
        new = {self.name(): self.content() for _ in range(self.chance.randint(1, 7))}
        shutil.rmtree("new", ignore_errors=True)
        with self.changing() as archive:
            archive.add(".", directory=make("new", new), checksum=self.chance.random() < 0.5)
        self.files |= new

    def resume(self):
        """Kill an `add` before its parity, change a file, and run it again."""
        new = {self.name(): self.content() for _ in range(4)} | {
            "r": noise(9000, len(self.history))
        }
        shutil.rmtree("new", ignore_errors=True)
        committed = PATH.stat().st_size
        with vlcar.open(PATH, **self.keys) as archive:
            newest = archive.generation
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(unfinished, "MIN_RESUMED", 1)
            with self.changing() as archive:
                archive.add(".", directory=make("new", new))
            whole = PATH.read_bytes()
            heads = (
                parse_head(whole[at : at + HEAD_SIZE], at) for at in range(committed, len(whole))
            )
            records = list(takewhile(lambda head: head.kind in (BLOCK, PAGE), filter(None, heads)))
            os.truncate(PATH, self.chance.randint(records[0].end, records[-1].end))
            with vlcar.open(PATH, on_error=lambda _: None, **self.keys) as archive:
                assert archive.generation == newest

            new[self.chance.choice(list(new))] = self.content()
            notices = []
            with self.changing(on_notice=notices.append) as archive:
                archive.add(".", directory=make("new", new))
        assert any("goes on from" in notice for notice in notices)
        self.files |= new

    def rm(self):
        top = self.chance.choice([*self.files, "first"]).partition("/")[0]
        if gone := [name for name in self.files if name.partition("/")[0] == top]:
            with self.changing() as archive:
                archive.remove(top, recursive=True)
        self.files = {name: data for name, data in self.files.items() if name not in gone}

    def mv(self):
        if (old := self.chance.choice([*self.files, None])) not in (None, new := self.name()):
            with self.changing() as archive:
                archive.rename(old, new, overwrite=True)
            self.files[new] = self.files.pop(old)

    def compact(self):
        keep, recode = self.chance.choice([1, 2, "all"]), self.chance.choice([None, self.level])
        vlcar.compact(PATH, keep=keep, level=recode, **self.keys)

    def retain(self):
        """Keep the latest generation of some days. A day's latest need not be its last."""
        days = self.chance.randint(1, 4)
        with vlcar.open(PATH, **self.keys) as archive:
            by_time = sorted((g.time_ns, g.number) for g in archive.generations())
            newest = archive.generation
        latest = {time.localtime(time_ns // 10**9)[:3]: number for time_ns, number in by_time}
        expected = {newest, *list(latest.values())[-days:]}
        vlcar.compact(PATH, keep_daily=days, **self.keys)
        with vlcar.open(PATH, **self.keys) as archive:
            assert {(g.time_ns, g.number) for g in archive.generations()} == {
                (time_ns, number) for time_ns, number in by_time if number in expected
            }
        self.check_all()

    def erase(self):
        top = self.chance.choice([self.name(), "d", "d/e"])
        vlcar.erase(PATH, top, recursive=True, force=True, **self.keys)
        for files in (self.files, *self.history.values()):
            for name in [name for name in files if f"{name}/".startswith(f"{top}/")]:
                del files[name]
        self.check_all()

    def check_all(self):
        with vlcar.open(PATH, **self.keys) as archive:
            for generation in archive.generations():
                assert self.read(generation.number) == self.history[generation.number]

    def repair(self):
        whole = PATH.read_bytes()
        at, length = self.chance.randrange(len(whole)), self.chance.randint(1, 60)
        spoilt = self.chance.choice([noise(length), b"", noise(2 * length)])
        if len(rest := whole[at + length :]) < 16:  # more would pass for appended bytes, which stay
            spoilt = spoilt[: len(whole) - len(rest) - at]
        PATH.write_bytes(whole[:at] + spoilt + rest)
        vlcar.repair(PATH)
        assert PATH.read_bytes() == whole

    def read(self, generation=None):
        with vlcar.open(PATH, generation=generation, **self.keys) as archive:
            return {member.path: b"".join(pieces) for member, pieces in archive.contents()}

    def check(self):
        with vlcar.open(PATH, **self.keys) as archive:
            assert archive.verify().percent == 10
            self.history[archive.generation] = dict(self.files)
            numbers = [generation.number for generation in archive.generations()]
        assert self.read() == self.files
        number = self.chance.choice(numbers)
        assert self.read(number) == self.history[number]

    def wander(self, steps, others):
        for _ in range(steps):
            self.chance.choice([self.add] * 3 + others)()
            self.check()


@pytest.mark.parametrize("seed", [*range(int(os.environ.get("VLCAR_MODEL_SEEDS", 3))), 19])
def test_random_changes(here, seed):
    model = Model(seed, encrypted=seed % 2 == 0, level=9 if seed % 4 < 2 else 3)
    # Seed 19 is here for the very steps that it takes, which a further choice would change.
    model.wander(
        25, [model.rm, model.mv, model.compact, model.repair] + [model.resume] * (seed != 19)
    )


@pytest.mark.parametrize("seed", range(int(os.environ.get("VLCAR_MODEL_SEEDS", 2))))
def test_random_changes_with_retention_and_erasure(here, seed, monkeypatch):
    chance = random.Random(seed)
    hours = accumulate(chance.randint(-10, 24) for _ in count())
    monkeypatch.setattr(Settings, "generation_time", lambda _: (450_000 + next(hours)) * HOUR_NS)
    model = Model(seed, encrypted=seed % 2 == 0, level=3 if seed % 4 < 2 else 9)
    model.wander(20, [model.rm, model.mv, model.retain, model.erase, model.resume])


@pytest.fixture
def model(here):
    model = Model(99, encrypted=True, level=9)
    for step in (model.add, model.add, model.mv, model.add, model.add, model.add):
        step()
        model.check()
    with vlcar.open(PATH, **model.keys) as archive:
        assert any(member.transform for member in archive)
        assert any(generation.based for generation in archive.generations())
    return model


def test_kills_lose_nothing(model):
    make("more", {str(n): prose(60_000, n) for n in range(4)})
    for turn in range(8):
        words = (
            ["compact", PATH, "--keep", "all", "-6"] if turn % 2 else ["add", PATH, "more", "-9"]
        )
        child = subprocess.Popen([*COMMAND, *words, *model.options], env=ENVIRONMENT)
        time.sleep(0.15 + model.chance.random() * 0.4)
        child.send_signal(signal.SIGKILL)
        child.wait()
        assert run("extract", PATH, "-C", f"out{turn}", *model.options).status < 2
        found = {k: v for k, v in contents(f"out{turn}").items() if not k.startswith("more/")}
        assert found == model.files
        ok("add", PATH, "more", *model.options)
        ok("verify", PATH, *model.options)


def test_damaged_through_a_pipe_a_url_and_the_mount(model, http, tool):
    whole = PATH.read_bytes()
    PATH.write_bytes(whole[:900] + bytes(300) + whole[1200:])
    assert (
        process("extract", "-", "-C", "piped", *model.options, input=PATH.read_bytes()).status < 2
    )
    assert process("extract", f"{http.url}/a.vlcar", "-C", "fetched", *model.options).status < 2
    assert contents("piped") == contents("fetched") == model.files
    if not os.access("/dev/fuse", os.W_OK):
        pytest.skip("FUSE is not available")
    unmount = tool("fusermount3")
    os.mkdir("view")
    assert process("mount", PATH, "view", "--generation", "3", *model.options).status < 2
    try:
        assert contents("view") == model.history[3]
    finally:
        subprocess.run([unmount, "-uz", "view"], check=True)
    ok("repair", PATH)
    assert PATH.read_bytes() == whole
