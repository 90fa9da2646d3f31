import pytest

from vlcar.cli.main import main


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Returns a function that runs vlcar in an empty folder and gives status, output, messages."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def visit(browser, tmp_path):
    """Returns a function that opens HTML offline. Any request, dialog or error fails the test."""
    troubles, contexts = [], []

    def open_page(html, width=1000):
        path = tmp_path / "page.html"
        path.write_text(html, encoding="utf-8")
        contexts.append(browser.new_context(offline=True, viewport={"width": width, "height": 800}))
        page = contexts[-1].new_page()
        page.on("request", lambda request: note_request(request.url, path.as_uri()))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", troubles.append)
        page.on("console", lambda line: line.type == "error" and troubles.append(line.text))
        page.goto(path.as_uri())
        return page

    def note_request(url, own):
        if url != own and not url.startswith("data:"):
            troubles.append(url)

    yield open_page
    for context in contexts:
        context.close()
    assert troubles == []


@pytest.fixture
def clipped():
    """Returns a function that lists the cells of a page which are not wholly in sight."""
    script = """cells => cells.filter(cell => {
        const frame = cell.closest(".scroll").getBoundingClientRect();
        return cell.getBoundingClientRect().right > Math.min(frame.right, innerWidth) + 1;
    }).map(cell => cell.textContent)"""
    return lambda page: page.eval_on_selector_all("th, td", script)
