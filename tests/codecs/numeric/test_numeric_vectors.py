"""tests/spec holds both readers to the files. This holds the files to their purpose."""

from spec.reader import table
from spec.vectors import numeric
from spec.vectors.describe import describe
from tests.trees import ROOT

FILES = ROOT / "spec/vectors/files"


def test_every_case_is_kept_as_a_file():
    for folder, cases in ("valid", numeric.valid()), ("invalid", numeric.invalid()):
        assert all((FILES / folder / f"{name}.vlcar").is_file() for name, _ in cases)


def test_table_vector_uses_every_transform_and_mark(monkeypatch):
    transforms, marks, history, spell = set(), set(), table.History, table.spell
    monkeypatch.setattr(table, "History", lambda *a: transforms.add(a[0]) or history(*a))
    monkeypatch.setattr(table, "spell", lambda *a: marks.update(a[0]) or spell(*a))
    describe((FILES / "valid/codec-table-columns.vlcar").read_bytes())
    assert transforms == set(range(5)) and marks >= set(range(1, 6))
