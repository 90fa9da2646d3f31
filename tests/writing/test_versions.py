"""A new version of a file costs what changed, and sharing loses nothing."""

import io
import json
import os
import random
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vlcar
from spec.reader.archive import read_archive
from spec.vectors.forge import Forge
from tests.commands import ok, process, run
from tests.trees import contents, make, noise, prose
from vlcar.codec_choice import registry
from vlcar.levels import LEVELS
from vlcar.reading import blocks
from vlcar.writing.blocks import read_back
from vlcar.writing.content import ranges

BLOCK = 256 << 10


@pytest.fixture
def small(monkeypatch):
    """Blocks of 256 KiB and a reach of 2 MiB, so that a few megabytes stand for gigabytes."""
    monkeypatch.setattr(registry, "block_size", lambda *_: BLOCK)
    monkeypatch.setattr(ranges, "MIN_FILE_SIZE", 2 * BLOCK)
    monkeypatch.setitem(LEVELS, 3, LEVELS[3]._replace(reach_mib=2))


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def add(files, path="a.vlcar", **options):
    """Return how many bytes it took."""
    before = os.path.getsize(path) if os.path.exists(path) else 0
    with vlcar.open(path, "a", **options) as archive:
        for name, data in files.items():
            archive.write(name, data)
    return os.path.getsize(path) - before


def read_all(path="a.vlcar", generation=None):
    with vlcar.open(path, generation=generation) as archive:
        archive.verify()
        return {name: archive.read(name) for name in archive.names()}


def edited(data, chance, length=1000):
    at = chance.randrange(len(data) - length)
    cut, new = chance.choice([(0, length), (length, length), (length, 0)])
    return data[:at] + chance.randbytes(new) + data[at + cut :]


def spoil(offset, path="a.vlcar"):
    with open(path, "r+b") as file:
        file.seek(offset + 500)
        file.write(b"damage")


def first_block(name, path="a.vlcar"):
    with vlcar.open(path) as archive:
        return archive.blocks(name)[0].offset


def test_a_large_file_costs_its_edit_the_hundredth_time_too(here, small, monkeypatch):
    monkeypatch.setattr(ranges, "_MIN_RANGE", 2048)
    chance, data = random.Random(1), noise(12 * BLOCK)
    add({"f": data})
    costs = [add({"f": (data := edited(data, chance, 200))}) for _ in range(100)]
    *usual, restart = sorted(costs)  # a chain of bases that fills the reach starts again
    assert max(usual) < 3000
    assert restart < 100 * 200
    assert read_all() == {"f": data}


@pytest.mark.parametrize("size", [3000, 100_000, 20 << 20])
@pytest.mark.parametrize("name", ["f", "renamed"])
def test_an_edit_costs_little_under_any_name(here, size, name):
    data = noise(size)
    add({"f": data})
    changed = data[: size // 2] + b"an edit" + data[size // 2 :] + b"!"
    assert add({name: changed}) < 800
    assert read_all() == {"f": data, name: changed}


@pytest.mark.parametrize("pattern", [b"\0", b"a line, and the same again\n"])
def test_content_without_anchors_is_found_too(here, small, pattern):
    data = pattern * (100 * BLOCK // len(pattern))
    add({"f": data})
    assert add({"f": data[:1000] + b"edit" + data[1000:]}) < 3000
    assert read_all()["f"] == data[:1000] + b"edit" + data[1000:]


def test_what_a_file_holds_twice_is_stored_once(here, small):
    twice = noise(4 * BLOCK, 1)
    data = twice + noise(30 * BLOCK + 77, 2) + twice
    assert add({"f": data}) < len(data) - len(twice) + 6000
    assert read_all() == {"f": data}


@pytest.mark.parametrize("sector", [4096, 65536])
def test_two_disk_images_share_what_they_have_in_common(here, small, sector):
    chance = random.Random(3)
    one = [chance.randbytes(sector) for _ in range(16 * BLOCK // sector)]
    other = [chance.randbytes(sector) if number % 10 == 3 else s for number, s in enumerate(one)]
    files = {"one": b"".join(one), "other": b"".join(other)}
    assert add(files) < 1.12 * 16 * BLOCK
    assert read_all() == files
    with vlcar.open("a.vlcar") as archive:
        members = list(archive)
    assert 0.99 < sum(m.stored for m in members) / os.path.getsize("a.vlcar") <= 1
    assert members[1].shared + members[1].based > 0.85 * 16 * BLOCK


def test_a_small_member_stays_cheap_to_read_after_many_generations(here, small, monkeypatch):
    chance, files = random.Random(5), {f"{n:03}": noise(6000, n) for n in range(500)}
    add(files)
    for _ in range(40):
        changes = {
            n: edited(files[n], chance, 20) for n in sorted(chance.sample(sorted(files), 25))
        }
        assert add(changes) < 0.3 * 25 * 6000
        files |= changes
    sizes, decode = [], blocks.decode_block
    monkeypatch.setattr(blocks, "decode_block", lambda b, *a: sizes.append(b.size) or decode(b, *a))
    for name in chance.sample(sorted(files), 60):
        sizes.clear()
        with vlcar.open("a.vlcar") as archive:
            assert archive.read(name) == files[name]
        assert sum(sizes) <= 2 << 20


@pytest.mark.parametrize(("level", "shares"), [(3, False), (4, True)])
def test_a_quick_level_does_not_tie_a_few_kilobytes_to_a_full_block(here, level, shares):
    large = noise(8 << 20)
    files = {"large": large, "small": large[1 << 20 :][:8000]}
    assert (add(files, level=level) < len(large) + 4000) == shares
    spoil(first_block("large"))
    with vlcar.open("a.vlcar") as archive:
        if shares:
            with pytest.raises(vlcar.DamageError):
                archive.read("small")
        else:
            assert archive.read("small") == files["small"]


def test_a_long_chain_starts_again_from_further_down(here, small):
    chance, data = random.Random(2), noise(BLOCK // 2)
    add({"f": data})
    costs = [add({"f": (data := edited(data, chance, 20))}) for _ in range(60)]
    assert max(costs) < 4000
    assert read_all() == {"f": data}


@settings(max_examples=12)
@given(st.integers(0, 1 << 32))
def test_random_edits_come_back_from_every_generation_and_after_compact(tmp_path_factory, seed):
    chance, path = random.Random(seed), tmp_path_factory.mktemp("edits") / "a.vlcar"
    files, history = {"a": prose(700_000, seed) + noise(200_000), "b": noise(9000, seed)}, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "block_size", lambda *_: BLOCK)
        patch.setattr(ranges, "MIN_FILE_SIZE", 2 * BLOCK)
        add(files, path)
        for _ in range(5):
            history.append(dict(files))
            data, name = files[chance.choice(sorted(files))], chance.choice("abc")
            cut = chance.randrange(len(data))
            data = chance.choice([data, data[cut:] + data[:cut], data + data[cut:]])
            with vlcar.open(path, "a", threads=chance.choice((1, 3))) as archive:
                archive.write(name, b"replaced at once")
                archive.write(name, new := edited(data, chance, 100))
                files[name] = new
                if len(files) == 3 and chance.random() < 0.5:
                    archive.remove(gone := chance.choice(sorted(files)))
                    del files[gone]
        history.append(files)
        found = read_archive(path.read_bytes())
        assert [{n.decode(): m.content for n, m in g.items()} for g in found] == history
        keep = chance.choice((1, 2, 4, "all"))
        vlcar.compact(path, keep=keep, level=chance.choice((None, None, 1)))
        first = 1 if keep == "all" else 7 - keep
        assert [read_all(path, number) for number in range(first, 7)] == history[first - 1 :]
        assert len(read_archive(path.read_bytes())) == 7 - first


def test_the_bytes_depend_on_neither_threads_nor_the_kind_of_output(small, here):
    chance, data = random.Random(4), prose(5 * BLOCK) + noise(3 * BLOCK)
    files = {f"{n}": (data := edited(data, chance)) for n in range(3)}
    files |= {f"small{n}": edited(data[:100_000], chance) for n in range(9)}
    add(files, reproducible=True, threads=1)
    for threads in (1, 4):
        with vlcar.open(pipe := Pipe(), "w", reproducible=True, threads=threads) as archive:
            for name, content in files.items():
                archive.write(name, content)
        assert pipe.getvalue() == (here / "a.vlcar").read_bytes()


def test_a_pipe_shares_only_what_it_still_remembers(small, monkeypatch):
    monkeypatch.setattr(read_back, "PIPE_WINDOW", 8 * BLOCK)
    monkeypatch.setattr(read_back, "_PAGES_IN_MEMORY", 0)
    monkeypatch.setitem(LEVELS, 3, LEVELS[3]._replace(batch=1))
    near, far = noise(3 * BLOCK, 1), noise(9 * BLOCK, 2)
    files = {"a": near, "b": near + b"!", "c": far, "d": near + b"?", "e": near}
    with vlcar.open(pipe := Pipe(), "w") as archive:
        for name, content in files.items():
            archive.write(name, content)
    assert 15 * BLOCK < len(pipe.getvalue()) < 15.1 * BLOCK
    assert read_all(io.BytesIO(pipe.getvalue())) == files


@pytest.mark.parametrize("options", [{"solid": False}, {"codec": "zstd"}, {"codec": "huffman"}])
def test_without_solid_a_member_has_only_its_own_code(here, small, options):
    data = prose(3 * BLOCK)
    add({"f": data, "g": data + b"!"}, **options)
    add({"f": data + b"?"}, **options)
    with vlcar.open("a.vlcar") as archive:
        assert [(m.shared, m.based) for m in archive] == [(0, 0), (0, 0)]
        assert min(m.stored for m in archive) > len(data) / 10


@pytest.mark.parametrize(("size", "change"), [(50_000, b""), (50_000, b"!"), (4 * BLOCK, b"!")])
def test_damaged_content_is_not_built_on(here, small, size, change):
    data, said = noise(size), []
    add({"f": data})
    spoil(first_block("f"))
    add({"f": data + change}, on_notice=said.append)
    assert len(said) == 1 and "stored afresh" in said[0]
    with vlcar.open("a.vlcar") as archive:
        assert archive.read("f") == data + change


def test_every_member_that_is_lost_through_a_base_is_named(here):
    data = noise(50_000)
    for name, content in {"one": data, "two": data + b"2", "three": data + b"23"}.items():
        add({name: content})
    add({"other": noise(50_000, 1)})
    spoil(first_block("one"))
    for words in (["verify"], ["extract", "-C", "x"], ["salvage", "-C", "y"]):
        result = run(*words, "a.vlcar")
        named = {line.split(": ")[1] for line in result.errors.splitlines()}
        assert result.status == 1 and named & {"one", "two", "three", "other"} == {
            "one",
            "two",
            "three",
        }
    assert set(contents("x")) == {"other"}


@pytest.mark.parametrize("size", [40_000, 4 * BLOCK])
def test_compact_erases_removed_content_that_served_others(here, small, size):
    public, secret = noise(size), noise(2000, 9)
    add({"old": public[: size // 2] + secret + public[size // 2 :]})
    assert add({"new": public}) < 1000
    with vlcar.open("a.vlcar", "a") as archive:
        archive.remove("old")
    vlcar.compact("a.vlcar", keep=1)
    assert read_all() == {"new": public}
    left = (here / "a.vlcar").read_bytes()
    assert secret[100:130] not in left and len(left) < size + 1000


def test_compact_keeps_what_is_shared_shared_and_findable(here, small, monkeypatch):
    # The times are compressed with the index, so the clock's would vary the sizes by some bytes.
    monkeypatch.setattr(time, "time_ns", lambda: 1_767_225_600_123_456_789)
    chance, data = random.Random(6), noise(8 * BLOCK)
    for _ in range(6):
        add({"f": (data := edited(data, chance)), "small": data[:9000]})
    before = os.path.getsize("a.vlcar")
    vlcar.compact("a.vlcar", keep="all")
    ancestry = 21 + 6 * 16  # the record by which `copy` knows the six generations again
    assert os.path.getsize("a.vlcar") <= before + ancestry
    assert add({"renamed": edited(data, chance)}) < 10_000


def test_compact_stores_afresh_what_a_shrunken_block_would_repeat_too_often(here, small):
    pattern = noise(20_000)
    add({"old": noise(BLOCK // 4, 1) + pattern + noise(3 * BLOCK, 2)})
    add({"new": pattern * 200})
    with vlcar.open("a.vlcar", "a") as archive:
        archive.remove("old")
    vlcar.compact("a.vlcar", keep=1)
    assert read_all() == {"new": pattern * 200}


def test_kept_generations_keep_their_numbers_and_times(here):
    began = time.time_ns()
    for number in range(4):
        ok("add", "a.vlcar", make("d", {f"{number}": b"x"}), *["--reproducible"] * (number == 2))
    log = [json.loads(line) for line in ok("log", "a.vlcar", "--json").lines]
    assert [bool(row["time_ns"]) for row in log] == [True, True, False, True]
    assert began < log[1]["time_ns"] < log[3]["time_ns"] < time.time_ns()
    day = time.strftime("%Y-%m-%d", time.localtime(log[3]["time_ns"] // 10**9))
    assert day in ok("log", "a.vlcar").lines[-1]
    ok("compact", "a.vlcar", "--keep", "2")
    kept = [json.loads(line) for line in ok("log", "a.vlcar", "--json").lines]
    assert [(row["number"], row["time_ns"]) for row in kept] == [(3, None), (4, log[3]["time_ns"])]
    assert ok("list", "a.vlcar", "--generation", "3").lines == ["d", "d/0", "d/1", "d/2"]
    run("list", "a.vlcar", "--generation", "2").fails(2, "it has 3 to 4")
    run("compact", "a.vlcar", "--keep", "0").fails(2, "'all'")
    ok("rm", "a.vlcar", "d/0")
    assert ok("verify", "a.vlcar").lines[0].endswith("3 generations")


def test_a_commit_with_a_column_for_newer_writers_is_read_but_not_changed(here):
    forge = Forge(version=2)
    forge.further = {127: [1]}
    (here / "a.vlcar").write_bytes(data := forge.commit([]))
    ok("verify", "a.vlcar")
    run("add", "a.vlcar", make("d", {"f": b"x"})).fails(2, "upgrade")
    run("compact", "a.vlcar").fails(2, "upgrade")
    assert (here / "a.vlcar").read_bytes() == data


def test_sums_stay_honest_as_the_owner_of_shared_bytes_comes_and_goes(here, small):
    data = noise(4 * BLOCK)
    make("d", {"one": data})
    ok("create", "a.vlcar", "d")
    make("d", {"two": data[:-5000], "same": data})
    ok("add", "-u", "a.vlcar", "d")
    for _ in range(2):
        [total] = map(json.loads, ok("du", "-s", "--json", "a.vlcar").lines)
        assert total["stored"] == len(data)
        assert total["shared"] == total["size"] - len(data)
        run("rm", "a.vlcar", "d/one")
    assert "Shared:" in ok("stat", "a.vlcar", "d/two").output.decode()
    assert json.loads(ok("log", "a.vlcar", "--json").lines[1])["shared"] == 2 * len(data) - 5000


def test_a_dump_from_standard_input_costs_what_changed(here):
    data = noise(18 << 20)
    for piped in (data, b"a new first line\n" + data):
        assert not process("add", "a.vlcar", "--stdin-name", "db.sql", input=piped).status
    assert os.path.getsize("a.vlcar") < len(data) + 20_000
    assert read_all() == {"db.sql": b"a new first line\n" + data}
