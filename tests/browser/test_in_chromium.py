"""The browser as a person uses it. A dialog, a script error or an outside request fails a test."""

import threading
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

import vlcar
from tests.browser.conftest import picture
from vlcar.browser import site

expect.set_options(timeout=60_000)
SCREENS = [
    "/files/",
    "/files/Photos",
    "/files/?as=treemap",
    "/files/Photos/red.jpg",
    "/files/data/tides.csv",
    "/files/book.txt",
    "/timeline/",
    "/changes/?generation=2",
    "/versions/Photos/red.jpg",
    "/compare/plan.txt?old=1&new=2",
    "/storage/data/noise",
    "/explain/plan.txt?of=huffman",
    "/search/?q=the&in=content",
]


@pytest.fixture
def enter(browser, serve):
    """Returns a function that opens the printed address of a new server."""
    troubles, contexts = [], []

    def open_page(archive, **options):
        client = serve(archive, log_in=False, on_error=troubles.append)
        origin = client.url.partition("/?")[0]
        contexts.append(browser.new_context(base_url=origin, **options))
        contexts[-1].set_default_timeout(60_000)
        page = contexts[-1].new_page()
        page.on("request", lambda one: one.url.startswith(origin) or note(one.url))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", troubles.append)
        page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
        page.goto(client.url)
        return page

    def note(url):
        if not url.startswith("data:"):
            troubles.append(url)

    yield open_page
    for context in contexts:
        context.close()
    assert troubles == []


def complete(page):
    expect(page.locator("#status")).to_be_hidden()
    return page


def click(page, name):
    with page.expect_navigation():
        complete(page).get_by_role("link", name=name, exact=True).first.click()


def press(page, key):
    with page.expect_navigation():
        complete(page).keyboard.press(key)


def test_finding_last_months_photo_and_going_back(enter, home):
    page = enter(home)
    assert "token" not in page.url
    click(page, "Photos")
    expect(page.locator(".grid img")).to_have_count(3)
    expect(page.locator(".grid img").last).to_have_js_property("naturalWidth", 320)
    click(page, "red.jpg")
    click(page, "Versions")
    click(page, "Generation 1 2026-03-01 02:00")
    expect(page.locator(".stage img")).to_have_js_property("naturalWidth", 640)
    expect(page.locator("#generations")).to_contain_text("Generation 1 of 3")
    with page.expect_download() as started:
        page.get_by_role("link", name="Download").click()
    assert started.value.suggested_filename == "red.jpg"
    assert started.value.path().read_bytes() == picture("red")
    for _ in range(2):
        page.go_back()
    expect(page.locator(".stage img")).to_have_js_property("naturalWidth", 320)


def test_the_keyboard_reaches_a_file_its_neighbour_and_the_search(enter, home):
    page = complete(enter(home))
    for _ in range(4):
        page.keyboard.press("ArrowDown")
    press(page, "Enter")
    page.wait_for_function("() => document.querySelector('audio')?.duration > 0")
    press(page, "ArrowRight")
    expect(page.locator("h1")).to_contain_text("book.txt")
    press(page, "u")
    page.keyboard.press("/")
    page.keyboard.type("plumber u/")
    for key in ("Backspace", "Backspace", "Backspace", "Tab", "c", "Tab"):
        page.keyboard.press(key)
    press(page, "Enter")
    expect(page.locator("mark")).to_have_text("plumber")
    click(page, "2")
    assert complete(page).locator("tr:target td").inner_text().startswith("    Call the")


def test_a_page_completes_itself_and_its_treemap_and_tree_work(enter, home, monkeypatch):
    may_go_on, real = threading.Event(), site.SizeTree
    monkeypatch.setattr(site, "SizeTree", lambda *given: may_go_on.wait() and real(*given))
    page = enter(home)
    page.goto("/files/?as=treemap")
    expect(page.locator("#status")).to_contain_text("Adding up the sizes")
    may_go_on.set()
    with page.expect_navigation():
        page.locator("#map a", has_text="book.txt").click()
    click(page, "Explain")
    click(page, "A Huffman code for it")
    expect(page.locator("#position")).to_contain_text("Step 0 of")
    page.get_by_role("button", name="Last").click()
    assert page.locator("#tree .symbol").count() > 20


def test_no_screen_is_wider_than_a_phone_and_dark_is_dark(enter, home):
    page = enter(home, viewport={"width": 360, "height": 700}, color_scheme="dark")
    for path in SCREENS:
        page.goto(path)
        assert complete(page).evaluate("document.documentElement.scrollWidth") <= 360, path
    expect(page.locator("body")).to_have_css("background-color", "rgb(21, 26, 33)")


def test_names_and_content_never_run(enter, here):
    attack = "<img src=x onerror=alert(1)>\"'<script>alert(2)<∕script>{{ 7*7 }}"
    script = "<script>alert(3)</script><img src='http://127.0.0.1:9/leak'>"
    drawing = (
        "<svg xmlns='http://www.w3.org/2000/svg' width='9' height='9' onload='alert(4)'>"
        "<script>alert(5)</script></svg>"
    )
    files = {f"{attack}/{attack}.csv": f"{script},b\n1,2\n", "a.html": script, "a.svg": drawing}
    with vlcar.open("a.vlcar", "w", label=attack) as archive:
        for name, content in (files | {"</script><b>": "x", "html.wav": script}).items():
            archive.write(name, content)
    page = enter("a.vlcar")
    expect(page.locator(".item").nth(1)).to_have_text(attack)
    inner = quote(f"{attack}/{attack}.csv")
    for path in (
        "/files/?as=treemap",
        f"/search/?q={quote(attack)}",
        f"/explain/{inner}?of=huffman",
    ):
        page.goto(path)
        assert complete(page).locator("img").count() == 0
    for path in (f"/files/{inner}", "/files/a.html", "/search/?q=alert&in=content"):
        page.goto(path)
        expect(page.locator("#content")).to_contain_text(script)
    page.goto("/files/a.svg")
    expect(page.locator(".stage img")).to_have_js_property("naturalWidth", 9)
    for path in ("/media/a.html", "/media/a.svg", "/thumbnail/a.svg", "/download/a.html"):
        with page.expect_download():
            page.evaluate("path => { location = path }", path)
    page.goto("/files/html.wav")
    expect(page.locator(".stage p")).to_be_visible()
