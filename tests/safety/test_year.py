"""A year of nightly backups with every feature at once, and with kills and damage on the way.

The archive is encrypted, has parity, is thinned out and is copied. Each generation that stays must
restore the tree as it was that night. The tests sample the year with small files; for all 365
nights, run `python -m tests.safety.test_year SEED FILE_SIZE [VOLUME_SIZE]` in an empty directory.
"""

import gzip
import os
import random
import shutil
import signal
import sys
import threading
import traceback
from collections import Counter
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

import pytest

import vlcar
from spec.reader.archive import read_archive
from spec.reader.encryption import Secret
from spec.vectors.describe import IDENTITY
from tests.storage.volumes.sets import all_bytes
from tests.trees import describe, make, noise, prose

HOME, SECOND = "home/a.vlcar", "second/a.vlcar"
KEYS = {"identities": IDENTITY}
FIRST_NIGHT = datetime(2025, 1, 1, 4, 30)
RULES = {
    "keep_daily": (3, lambda time: time.date()),
    "keep_weekly": (4, lambda time: time.isocalendar()[:2]),
    "keep_monthly": (12, lambda time: (time.year, time.month)),
}
WRITING_CALLS = {"write", "pwrite", "fsync", "fdatasync", "link", "rename", "replace", "unlink"}


def is_killed(work, calls):
    """Run `work` in a process that dies before so many of its calls that write, if it has them."""
    if not (child := os.fork()):
        made = count(1)

        def watch(frame, event, function):
            if event == "c_call" and function.__name__ in WRITING_CALLS and next(made) == calls:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            threading.setprofile(watch)
            sys.setprofile(watch)
            work()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


def history(location):
    """Return each generation's number by its label. An unfinished write at the end is allowed."""
    with vlcar.open(location, on_error=lambda error: None, **KEYS) as archive:
        return {generation.label: generation.number for generation in archive.generations()}


class Year:
    """The tree, its two archives, and what those must hold."""

    def __init__(self, seed, file_size, volume_size):
        self.seed = seed
        self.chance = random.Random(seed)
        self.file_size = file_size
        self.volumes = {"volume_size": volume_size} if volume_size else {}
        self.trees = {}
        """What the tree was on each night, by the label that gives its time."""
        self.kept = {}
        """The generations that have been committed and not dropped, as `history` gives them."""
        self.events = Counter()
        make(".", dict.fromkeys(("home", "second", "tree")))
        for _ in range(6):
            self.new_file()

    def live(self, nights, nights_per_compact):
        for night in range(nights):
            time = FIRST_NIGHT + timedelta(days=365 * night // nights)
            self.work()
            self.back_up(time.isoformat())
            if self.chance.random() < 0.8:
                self.copy()
                if self.chance.random() < 0.4:
                    self.damage()
            # Damage draws by the archive's size, which encryption varies from run to run.
            self.chance.seed(f"{self.seed} {night}")
            if night % nights_per_compact == nights_per_compact - 1:
                if self.chance.random() < 0.4:
                    self.erase()
                self.thin_out()
        self.copy()
        self.check(HOME)
        self.check(SECOND)

    def files(self):
        return sorted(p for p in Path("tree").rglob("*") if p.is_file() and not p.is_symlink())

    def new_name(self):
        return f"tree/{self.chance.choice('abc')}/{self.chance.getrandbits(32):x}"

    def new_file(self):
        size, seed = self.chance.randrange(self.file_size), self.chance.random()
        data = self.chance.choice((noise, prose))(size, seed)
        if self.chance.random() < 0.2:
            data = gzip.compress(data, mtime=0)
        make(".", {self.new_name(): data})

    def work(self):
        """Make a day's changes to the tree."""
        chance = self.chance
        self.new_file()
        for path in chance.sample(self.files(), 3):
            data, status, other = path.read_bytes(), path.stat(), Path(self.new_name())
            other.parent.mkdir(exist_ok=True)
            at = chance.randrange(len(data) + 1)
            match chance.randrange(9):
                case _ if len(self.files()) > 16:
                    path.unlink()
                case 0 | 1 | 2:
                    path.write_bytes(data[:at] + chance.randbytes(40) + data[at:])
                case 3:  # which keeps its size and its time
                    path.write_bytes(data[at:] + data[:at])
                    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
                case 4:
                    path.rename(other)
                case 5:
                    other.write_bytes(data)
                case 6:
                    other.hardlink_to(path)
                case 7:
                    path.chmod(status.st_mode ^ 0o111)
                case 8:
                    path.unlink()
                    path.symlink_to("elsewhere")

    def kill_sometimes(self, name, work, share):
        """Kill `work` part of the way through. Return whether that happened."""
        calls = round(2 ** self.chance.uniform(0, 7))
        if self.chance.random() >= share:
            work()
            return False
        was_killed = is_killed(work, calls)
        self.events[f"killed {name}"] += was_killed
        return was_killed

    def back_up(self, label):
        level = self.chance.choice((1, 3, 3, 6))

        def add():
            options = {"time": label, "label": label, "level": level, **KEYS, **self.volumes}
            with vlcar.open(HOME, "a", parity=5, **options) as archive:
                archive.add(".", directory="tree", update=True, delete=True)

        self.trees[label] = describe("tree")
        if self.kill_sometimes("add", add, 0.3):
            assert not self.kept or self.kept.items() <= history(HOME).items()
            add()
        found = history(HOME)
        assert self.kept.items() <= found.items() and found.keys() == {*self.kept, label}
        self.kept = found

    def copy(self):
        def copy():
            vlcar.copy(HOME, SECOND, **self.volumes)

        had = history(SECOND) if self.events["copies"] else None
        if self.kill_sometimes("copy", copy, 0.3):
            # A copy that is only appended to may also have got part of the way.
            found = history(SECOND) if had else self.kept
            assert found in (had, self.kept) or had.items() <= found.items() <= self.kept.items()
            copy()
        self.events["copies"] += 1
        assert all_bytes(SECOND) == all_bytes(HOME)

    def thin_out(self):
        times = sorted(map(datetime.fromisoformat, self.kept))
        staying = set()
        for most, period_of in RULES.values():
            latest = {period_of(time): time.isoformat() for time in times}
            staying.update([*latest.values()][-most:])
        thinned = {label: number for label, number in self.kept.items() if label in staying}
        options = {rule: most for rule, (most, _) in RULES.items()}
        options |= self.chance.choice(({}, {}, {"level": 4}))
        self.rewrite("compact", lambda: vlcar.compact(HOME, **options, **KEYS), thinned)
        self.events["dropped"] += len(self.kept) - len(thinned)
        self.kept = thinned
        self.check(HOME, self.chance.sample(sorted(thinned), 1))

    def erase(self):
        path = self.chance.choice(self.files())
        name = os.fsencode(path.relative_to("tree"))
        self.rewrite("erase", lambda: vlcar.erase(HOME, name, force=True, **KEYS), self.kept)
        path.unlink()
        for tree in self.trees.values():
            if erased := tree.pop(name, None):
                erased["links"].discard(name)

    def rewrite(self, name, work, after):
        if self.kill_sometimes(name, work, 0.5):
            assert history(HOME) in (self.kept, after)
            work()
        assert history(HOME) == after

    def damage(self):
        """Damage one of two equal archives within what the manual promises, and restore it."""
        location, other = self.chance.sample((HOME, SECOND), 2)
        whole = all_bytes(location)
        files = sorted(Path(location).parent.glob("a.vlcar.0*")) or [Path(location)]
        kind = self.chance.choice(
            ("burst", "burst", "volume", "manifest")[: 4 if self.volumes else 1]
        )
        self.events[f"damaged {kind}"] += 1
        if kind == "volume":
            self.chance.choice(files).unlink()
            vlcar.copy(other, location)
        else:
            if kind == "manifest":
                os.unlink(location)
            else:
                overwrite(files, *self.promised_burst(location, len(whole)))
            if self.kill_sometimes("repair", lambda: vlcar.repair(location), 0.3):
                vlcar.repair(location)
        assert all_bytes(location) == whole

    def promised_burst(self, location, size):
        """Return the offset and length of a burst that `verify` or docs/repair.md vouches for."""
        with vlcar.open(location, **KEYS) as archive:
            promises = [(min(archive.verify().burst, size), 0)]
        for length, distance in (16 << 10, 64 << 10), (128 << 10, 1 << 20), (1 << 20, 8 << 20):
            if length <= 0.045 * size:
                promises.append((length, distance))
        length, distance = self.chance.choice(promises)
        last = size - distance - length
        return self.chance.choice((0, last, *self.chance.choices(range(last + 1), k=3))), length

    def check(self, location, labels=None):
        """Restore generations, by their number, their label and their time in turn."""
        with vlcar.open(location, **KEYS) as archive:
            assert archive.verify().margin == 1
        for label in labels or self.kept:
            ways = {"generation": self.kept[label]}, {"generation": label}, {"at": label}
            with vlcar.open(location, **self.chance.choice(ways), **KEYS) as archive:
                archive.extract("restored")
            assert describe("restored") == self.trees[label], label
            shutil.rmtree("restored")


def overwrite(files, offset, length):
    """Put noise over a range of the files' bytes, taken as joined."""
    for path in files:
        size = path.stat().st_size
        if (start := max(offset, 0)) < (stop := min(offset + length, size)):
            with path.open("r+b") as file:
                file.seek(start)
                file.write(noise(stop - start))
        offset -= size


@pytest.mark.parametrize("volume_size", [None, 12_000], ids=["one file", "volumes"])
def test_each_generation_that_stays_restores_its_night(here, volume_size):
    year = Year(1, 6000, volume_size)
    year.live(nights=24, nights_per_compact=8)
    expected = {"killed add", "killed copy", "killed compact", "damaged burst", "dropped"}
    assert expected <= set(+year.events)
    assert len(read_archive(all_bytes(SECOND), Secret(None, IDENTITY))) == len(year.kept)


if __name__ == "__main__":
    seed, file_size, volume_size = map(int, [*sys.argv[1:], 0][:3])
    year = Year(seed, file_size, volume_size)
    year.live(nights=365, nights_per_compact=45)
    print(f"{len(year.kept)} generations are restored, after", dict(year.events))
