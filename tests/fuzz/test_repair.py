import random
from collections import Counter

from fuzz.repair import check, make_case


def test_seeded_cases_find_nothing_and_reach_every_outcome():
    chance, outcomes = random.Random(1), Counter()
    for _ in range(120):
        case = make_case(chance)
        outcomes[case.original is None, check(case).complete] += 1
    assert len(outcomes) == 4
    assert min(outcomes.values()) > 5
