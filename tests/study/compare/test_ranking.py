import pytest

from vlcar.study.compare.racing import ranking
from vlcar.study.compare.result import ContenderResult


def test_marks_and_recommendation():
    figures = {"slow": (10, 9.0), "beaten": (21, 5.0), "fair": (20, 1.5), "base": (30, 1.0)}
    results = [
        ContenderResult(name=name, verified=True, bytes=size, percent=size, encode_seconds=seconds)
        for name, (size, seconds) in figures.items()
    ]
    ranked = ranking.rank([ContenderResult(name="broken", error="no"), *results], "base")
    assert [result.name for result in ranked if result.unbeaten] == ["slow", "fair", "base"]
    assert ranked[-1].name == "broken"
    advice = ranking.recommend(ranked, "base", 100)
    assert advice == ("Use fair (20.0%) for speed, or slow (10.0%) for size.", "fair", "slow")


@pytest.mark.parametrize("scale", [1e-5, 1e-3, 1])
@pytest.mark.parametrize("baseline", ["zstd", "bzip2", "xz", "store"])
def test_choice_for_speed_is_quick_whatever_the_baseline_and_size(scale, baseline):
    figures = {"xz": (20, 90), "bzip2": (25, 20), "zstd": (35, 1), "store": (100, 0.1)}
    results = [
        ContenderResult(
            name=name, verified=True, bytes=size, percent=size, encode_seconds=time * scale
        )
        for name, (size, time) in figures.items()
    ]
    advice = ranking.recommend(ranking.rank(results, baseline), baseline, 100)
    assert advice == ("Use zstd (35.0%) for speed, or xz (20.0%) for size.", "zstd", "xz")


def test_slow_slight_gain_is_no_choice_for_speed():
    figures = {"xz": (95, 90), "bzip2": (97, 20), "zstd": (99, 1)}
    results = [
        ContenderResult(name=name, verified=True, bytes=size, percent=size, encode_seconds=seconds)
        for name, (size, seconds) in figures.items()
    ]
    advice = ranking.recommend(ranking.rank(results, "zstd"), "zstd", 100)
    assert advice == ("Leave it uncompressed for speed, or use xz (95.0%) for size.", None, "xz")
