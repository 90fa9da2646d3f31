import random

import vlcar
from fuzz.container import check, make_case
from spec.vectors.witness import describe_with_vlcar


def test_seeded_cases_find_nothing_and_reach_past_the_checksums(monkeypatch, tmp_path):
    chance, valid, reasons = random.Random(1), 0, set()
    for _ in range(400):
        check(data := make_case(chance))
        try:
            valid += bool(describe_with_vlcar(data))
        except vlcar.Error as error:
            reasons.add(str(error).rpartition(": ")[2])
    assert valid > 20
    assert len(reasons) > 25
