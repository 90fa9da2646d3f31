import json
import os
import tarfile
import threading
import zipfile
from urllib.parse import quote

import pytest

import vlcar
from tests.commands import ok
from tests.trees import make, noise, prose
from vlcar.browser import site
from vlcar.browser.paging import PAGE_SIZE


def test_a_folder_lists_sizes_ratios_and_codecs(serve, home):
    answer = serve(home).get("/")
    names = ["data", "empty", "Photos", "bell.wav", "book.txt", "plan.txt", "shortcut"]
    assert answer.names == names
    with vlcar.open(home) as archive:
        bell = archive.member("bell.wav")
    row = next(row for row in answer.page.rows if row[0] == "bell.wav")
    assert row[1:5] == [
        f"{bell.size / 1024:.1f} KiB",
        f"{bell.stored / 1024:.1f} KiB",
        f"{bell.stored / bell.size:.1%}",
        "audio",
    ]


def test_folders_that_hold_only_another_take_one_click(holding):
    client = holding({"home/me/papers/a": b"", "home/me/photos/b": b""})
    assert client.get("/").names == ["home/me"]
    assert client.get("/").page.rows[1][0].startswith("home/me")
    assert client.get("/files/home/me").names == ["home/me/papers", "home/me/photos"]


def test_each_column_sorts_both_ways(holding):
    client = holding({"b": prose(9000), "a": noise(5000), "C": bytes(20_000)}, solid=False)
    for key, names in {"name": "abC", "size": "abC", "stored": "Cba", "ratio": "Cba"}.items():
        assert client.get(f"/files/?sort={key}&order=up").names == list(names)
        assert client.get(f"/files/?sort={key}&order=down").names == list(names[::-1])


def test_a_long_folder_has_pages_that_miss_nothing(holding):
    names = [f"{number:04}" for number in range(2 * PAGE_SIZE + 1)]
    client = holding(dict.fromkeys(names, b""))
    for view in ("/files/?", "/changes/?", "/search/?q=0&", "/search/?q=0&in=history&"):
        pages = [client.get(f"{view}page={number}") for number in (1, 2, 3)]
        assert [name for page in pages for name in page.names] == names
        assert ["Next" in page.text for page in pages] == [True, True, False]
    assert client.get("/files/?page=99").names == names[-1:]


def test_a_folder_is_listed_before_its_sizes_are_known(serve, home, monkeypatch):
    may_go_on, real = threading.Event(), site.SizeTree
    monkeypatch.setattr(site, "SizeTree", lambda *given: may_go_on.wait() and real(*given))
    client = serve(home)
    while len((early := client.ask("/")).names) < 7:
        pass
    assert early.page.is_pending and "stored in" not in early.text
    may_go_on.set()
    complete = client.get("/")
    assert complete.names == early.names and "stored in" in complete.text


def test_the_treemap_accounts_for_every_stored_byte(holding):
    files = {f"many/{number}": noise(30, number) for number in range(500)}
    client = holding(files | {"big": noise(200_000)})
    body = client.get("/files/?as=treemap").body.decode()
    tiles = json.loads(body.partition('type="application/json">')[2].partition("</script>")[0])
    total = json.loads(ok("du", "-s", "--json", "a.vlcar").output)["stored"]
    assert sum(tile["value"] for tile in tiles) == total
    assert [(tile["name"], tile["value"]) for tile in tiles[1]["inner"]] == [
        ("500 more", tiles[1]["value"])
    ]


def test_search_by_name(holding):
    client = holding(dict.fromkeys(["a/Report.txt", "a/re\u0301sume\u0301", "b/report.md"], b""))
    searches = {
        "/search/?q=REPORT": ["a/Report.txt", "b/report.md"],
        "/search/b?q=report": ["b/report.md"],
        "/search/?q=*.txt": ["a/Report.txt"],
        "/search/?q=b/rep": ["b/report.md"],
        f"/search/?q={quote('résumé')}": [quote("a/re\u0301sume\u0301")],
        "/search/?q=(": [],
    }
    for scope in ("names", "history"):
        assert {path: client.get(f"{path}&in={scope}").names for path in searches} == searches


def test_search_by_content(serve, home):
    client = serve(home)
    answer = client.get("/search/?q=friday&in=content")
    assert answer.page.rows == [["2", "    Call the plumber on Friday."]]
    assert b"<mark>Friday</mark>" in answer.body
    assert "Nothing was found" in client.get("/search/?q=friday&in=content&generation=1").text
    assert client.get("/search/?q=%5EPa.k&in=pattern").page.rows == [["4", "Pack."]]
    assert "Further lines" in client.get("/search/data?q=Grey+Point&in=content").text
    assert "cannot be shown" in client.get("/search/?q=(&in=pattern", 400).text


def test_a_removed_file_can_be_found_and_seen(serve, home):
    client = serve(home)
    assert client.get("/search/?q=gone").names == []
    found = client.get("/search/?q=gone&in=history").page.links
    assert found == ["/files/Photos/gone.jpg?generation=2"]
    assert "640 × 480" in client.get(found[0]).text
    assert "It was last in generation 2" in client.get("/files/Photos/gone.jpg", 404).text


def test_the_timeline_leads_to_each_generation(serve, home):
    client = serve(home)
    timeline = client.get("/timeline/")
    assert timeline.page.links == ["/files/", "/files/?generation=2", "/files/?generation=1"]
    assert "March 2026" in timeline.text and "<b>edited" in timeline.text
    assert client.ask("/timeline/?at=2026-03-02").headers["Location"] == "/files/?generation=2"
    assert "the earliest is from 2026-03-01" in client.get("/timeline/?at=2020-01-01", 404).text
    assert "Monday" in client.get("/files/plan.txt?generation=1").text
    assert "Monday" in serve(home, at="2026-03-01").get("/files/plan.txt").text
    assert len(serve(home, generation=1).get("/versions/plan.txt").names) == 2


def test_what_a_generation_changed_agrees_with_diff(serve, home):
    client = serve(home)
    for number in (2, 3):
        with vlcar.open(home, generation=number) as archive:
            expected = [(one.path, one.change) for one in archive.diff(generation=number - 1)]
        rows = client.get(f"/changes/?generation={number}").page.rows[1:]
        assert [(row[0], row[1].split()[0]) for row in rows] == expected != []
    assert client.get("/changes/Photos?generation=2").names == ["Photos/red.jpg"]


def test_versions_and_their_comparison(serve, home):
    client = serve(home)
    rows = client.get("/versions/Photos/gone.jpg").page.rows[1:]
    assert [(row[0].split()[1], row[1].strip()) for row in rows] == [
        ("3", "removed"),
        ("1", "added"),
    ]
    answer = client.get("/compare/plan.txt?old=3&new=1")
    assert answer.page.rows == [
        ["1", "1", "", "Buy flour."],
        ["2", "", "−", "    Call the plumber on Monday."],
        ["", "2", "+", "    Call the plumber on Friday."],
        ["3", "3", "", "Book the train."],
        ["", "4", "+", "Pack."],
    ]
    assert "the same content" in client.get("/compare/plan.txt?old=2&new=3").text


def test_why_a_file_has_its_size(serve, home):
    client = serve(home)
    copy = client.get("/storage/data/noise%20again")
    assert "All of it is deduplicated" in copy.text
    assert ["data/noise", "the same content"] in copy.page.rows
    assert "No other member" in client.get("/storage/bell.wav").text
    assert "Why audio" in client.get("/explain/bell.wav").text
    assert "The tree, step by step" in client.get("/explain/plan.txt?of=huffman").text
    assert "Its own JPEG tables" in client.get("/explain/Photos/red.jpg?of=inside").text


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/files/no/such", "no/such: no such member in home.vlcar"),
        ("/nowhere/plan.txt", "there is no page at this address"),
        ("/files/?generation=9", "has no generation 9; it has 1 to 3"),
        ("/files/?generation=x", "should be a number"),
        ("/files/?page=0", "should be a number"),
        ("/compare/plan.txt", "choose two versions"),
        ("/versions/nothing", "in any generation"),
    ],
)
def test_a_wrong_address_gets_a_plain_message(serve, home, path, words):
    assert words in serve(home).get(path, 404).text


def test_every_link_of_every_view_leads_somewhere(serve, archive):
    """The tree has links, devices, holes and awkward names."""
    errors = []
    client = serve(archive, on_error=errors.append)
    ahead, seen = ["/"], {"/"}
    while ahead:
        for tag, attributes in client.get(ahead.pop()).page.tags:
            href = attributes.get("href", "").partition("#")[0] if tag == "a" else ""
            is_page = href.startswith(("/files", "/storage", "/versions")) and "sort" not in href
            if is_page and href not in seen:
                seen.add(href)
                ahead.append(href)
    with vlcar.open(archive) as reader:
        assert {f"/files/{quote(os.fsencode(name))}" for name in reader.names()} <= seen
    assert errors == []


def test_an_empty_archive_says_so(holding):
    client = holding({})
    assert "This archive is empty" in client.get("/").text
    assert "Nothing here takes any space" in client.get("/files/?as=treemap").text
    assert "Nothing changed" in client.get("/changes/").text
    assert "Nothing was found" in client.get("/search/?q=a&in=content").text
    assert "No generation has anything" in client.get("/versions/").text


def spoil(path, offset):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(b"spoilt")


def test_a_damaged_block_is_named_and_the_rest_is_shown(serve, here):
    with vlcar.open("a.vlcar", "w", solid=False) as archive:
        archive.write("bad.jpg", noise(9000))
        archive.write("good.txt", "still here")
    spoil("a.vlcar", 4000)
    client = serve("a.vlcar")
    for view in ("files", "download", "explain", "thumbnail", "media"):
        text = client.get(f"/{view}/bad.jpg", 422).text
        assert "The archive is damaged here" in text and "vlcar repair" in text
    assert "damaged" in client.get("/download/", 422).text
    search = client.get("/search/?q=still&in=content")
    assert search.names == ["good.txt"] and "Some of the archive cannot be read" in search.text


def test_a_damaged_index_page_hides_only_its_own_members(serve, here):
    with vlcar.open("a.vlcar", "w") as archive:
        for number in range(5000):
            archive.write(f"{number // 2500}/{number}", b"")
    spoil("a.vlcar", 150)
    answer = serve("a.vlcar").get("/")
    assert answer.names == ["1"] and "Some of the archive cannot be read" in answer.text


def test_a_cut_off_archive_says_so_on_every_page(serve, home, here):
    (here / "cut.vlcar").write_bytes(home.read_bytes()[:-20])
    errors = []
    client = serve("cut.vlcar", on_error=errors.append)
    for path in ("/", "/files/plan.txt"):
        assert str(errors[0]) in client.get(path).text


def test_a_tar_of_the_working_directory_has_no_nameless_member(serve, here):
    make("top", {"a/one": b"1", "two": b"2"})
    with tarfile.open("dot.tar", "w") as tar:
        tar.add("top", ".")
    assert serve("dot.tar").get("/").names == ["a", "two"]


def test_whatever_the_reading_commands_take(serve, here, http):
    make("top", {"a/one.txt": b"first words\n", "two.txt": b"second\n"})
    with vlcar.open("set.vlcar", "w", passphrase="secret", volume_size=1 << 20) as archive:
        archive.add("top")
    with tarfile.open("top.tar.gz", "w:gz") as tar:
        tar.add("top")
    vlcar.convert("top.tar.gz", "top.zip", passphrase="secret")
    assert zipfile.ZipFile("top.zip").getinfo("top/two.txt").flag_bits & 1
    key = {"passphrase": "secret"}
    sources = {"set.vlcar": key, "top.tar.gz": {}, "top.zip": key, f"{http.url}/top.tar.gz": {}}
    for source, keys in sources.items():
        client = serve(source, **keys)
        assert client.get("/files/top").names == ["top/a", "top/two.txt"]
        assert client.get("/search/?q=words&in=content").names == ["top/a/one.txt"]
        assert "first words" in client.get("/files/top/a/one.txt").text
        assert "12 B" in client.get("/storage/top/a/one.txt").text
        assert client.get("/explain/top/a/one.txt").page.rows
        assert ("Timeline" in client.get("/").text) == source.endswith(".vlcar")
    assert "a tar.gz file has no history" in client.get("/timeline/", 404).text
    for source in ("set.vlcar", "top.zip"):
        with pytest.raises(vlcar.AccessError):
            serve(source)
