"""vlcar and the independent reader agree on volume sets, and on what was rewritten from what."""

import random
import shutil

import pytest

import vlcar
from fuzz import volumes as fuzz
from spec.reader.ancestry import dropped_generations
from spec.reader.volumes import join_volumes
from spec.vectors import sets
from spec.vectors.describe import IDENTITY, describe
from spec.vectors.witness import describe_with_vlcar
from tests.trees import ROOT, contents, noise

FOLDERS = ROOT / "spec/vectors/files/sets"


@pytest.mark.parametrize("name", dict(sets.sets()))
def test_both_readers_open_or_refuse_a_set(name):
    assert fuzz.check_set(contents(FOLDERS / name)) == name.startswith("valid")


def test_todays_sets_are_read_by_the_independent_reader(here):
    for number in range(3):
        with vlcar.open("a.vlcar", "a", volume_size=2000) as archive:
            archive.write(f"f{number}", noise(5000, number))
    assert len(describe(join_volumes(contents(here), "a.vlcar"))["generations"]) == 3


@pytest.mark.parametrize("is_kept", [True, False], ids=["vector", "today"])
@pytest.mark.parametrize("kind", ["plain", "encrypted", "from-version-1"])
def test_both_know_what_an_archive_was_rewritten_from(kind, is_kept, here):
    name = f"rewritten-{kind}"
    files = contents(FOLDERS / name) if is_kept else dict(sets.rewritten())[name]
    archive = files[sets.NAME]
    assert describe(archive) == describe_with_vlcar(archive)
    for file_name, data in files.items():
        (here / file_name).write_bytes(data)
    for earlier, dropped in (("first.vlcar", [1]), ("earlier.vlcar", [1, 2])):
        assert dropped_generations(archive, files[earlier]) == dropped
        assert list(vlcar.copy(sets.NAME, earlier).dropped) == dropped
    assert dropped_generations(archive, files["diverged.vlcar"]) is None
    with pytest.raises(vlcar.FileError, match="changes of its own"):
        vlcar.copy(sets.NAME, "diverged.vlcar")


def test_a_changed_ancestry_fails_authentication(here):
    from tests.safety.keys import framed, records

    shutil.copy(FOLDERS / "rewritten-encrypted" / sets.NAME, here)
    data = (here / sets.NAME).read_bytes()
    found = records(data)
    assert found[1][0] == 130
    found[1] = (130, found[1][1][:30] + bytes([found[1][1][30] ^ 1]) + found[1][1][31:])
    (here / sets.NAME).write_bytes(framed(data[:18], found))
    with (
        vlcar.open(sets.NAME, identities=IDENTITY) as archive,
        pytest.raises(vlcar.DamageError, match="authentication"),
    ):
        archive.verify()


def test_seeded_fuzzing_finds_nothing_and_reaches_both_outcomes():
    chance = random.Random(1)
    assert {fuzz.check_set(fuzz.make_set(chance)) for _ in range(80)} == {True, False}
    assert {fuzz.check_ancestry(chance) for _ in range(40)} == {True, False}
