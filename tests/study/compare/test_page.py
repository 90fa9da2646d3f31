import random
import shutil
from dataclasses import replace
from itertools import combinations
from math import dist
from pathlib import Path

import pytest

from tests.study.compare.cases import TIDES
from vlcar import compare
from vlcar.study.compare.views import charts


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / ("a_long_name_" * 12)
    path.write_bytes(TIDES.read_bytes()[:5000])
    return compare(path, by_file=True, by_kind=True, sweep=True, runs=1)


def test_no_table_is_clipped(visit, clipped, everything):
    page = visit(everything.to_html(), width=1280)
    assert page.locator(".fold").count() == 0
    headings = set(page.locator("#by-file th").all_text_contents())
    assert headings >= {result.name for result in everything.results}
    for width in (1280, 800, 360):
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate("new Promise(requestAnimationFrame)")
        assert clipped(page) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [8.6, 3.7])
def test_close_points_can_be_told_apart(everything, width):
    draw = random.Random(1).uniform
    spots = [(10 ** draw(6, 9), draw(20, 60)) for _ in range(8)]
    results = [
        replace(result, encode_speed=spots[n % 8][0], percent=spots[n % 8][1] + draw(0, 0.1))
        for n, result in enumerate(everything.results[:30])
    ]
    figure = charts.scatter(replace(everything, results=tuple(results)), width)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    boxes = {text.get_text(): text.get_window_extent() for text in axes.texts}
    assert len(boxes) == len(results)
    assert not any(one.overlaps(other) for one, other in combinations(boxes.values(), 2))
    pixels, lines = axes.transData.transform, axes.get_lines()
    leaders = {line.get_gid(): pixels(line.get_xydata()) for line in lines}
    for point in lines[1 : len(results) + 1]:
        start, end = leaders[point.get_label()]
        assert dist(start, pixels(point.get_xydata())[0]) < 3
        assert boxes[point.get_label()].padded(3).contains(*end)


def test_report_sorts_and_fits_a_phone(visit, tree):
    found = compare(tree, only="gzip,huffman,adaptive-two-pass", by_file=True, runs=1)
    page = visit(found.to_html(), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("script").count() == 2
    assert "tree/<script>" in page.inner_text("#by-file")
    assert page.locator("#sizes .size").count() == page.locator("#sizes .bound").count() == 4
    assert 300 < page.evaluate("document.querySelector('picture img').naturalWidth") < 400
    column = page.locator("#results td:nth-child(2)")
    sizes = [f"{result.bytes:,}" for result in found.results]
    for order in (sizes, sizes[::-1]):
        page.click("#results th:nth-child(2) button")
        assert column.all_inner_texts() == order


def test_report_of_a_sweep_and_of_nothing(visit):
    shutil.copy(TIDES, name := "<img src=x onerror=alert(1)>")
    page = visit(compare(name, only="huffman,tuple2", sweep=True, runs=1).to_html())
    assert page.inner_text("h1") == name
    assert f"'{name}'" in page.inner_text("#commands")
    assert page.evaluate("[...document.images].map((i) => i.naturalWidth > 600)") == [True, True]
    Path("empty").touch()
    assert "nothing to compress" in visit(compare("empty", only="gzip").to_html()).inner_text(
        "main"
    )
