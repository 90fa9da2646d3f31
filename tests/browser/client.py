"""A plain HTTP client for the browser, which reads pages as a person would."""

import http.client
from html.parser import HTMLParser
from typing import NamedTuple
from urllib.parse import urlsplit


class _Reading(HTMLParser):
    """Collects a page's words, and the links and table rows of its content."""

    def __init__(self, html):
        super().__init__()
        self.words, self.links, self.rows, self.tags = [], [], [], []
        self.is_pending = self._in_cell = self._in_script = False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        self._in_script = tag in ("script", "style")
        if attributes.get("id") == "status":
            self.is_pending = "hidden" not in attributes
        if tag == "a" and attributes.get("class") == "item":
            self.links.append(attributes["href"])
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_script = False
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if not self._in_script:
            self.words.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def page(self):
        assert self.headers["Content-Type"] == "text/html; charset=utf-8"
        return _Reading(self.body.decode())

    @property
    def text(self):
        return " ".join("".join(self.page.words).split())

    @property
    def names(self):
        """The members that the page lists, as they stand in addresses."""
        return [urlsplit(link).path.split("/", 2)[2] for link in self.page.links]


class Client:
    def __init__(self, url):
        self.url = url
        self.port = urlsplit(url).port
        self.token_path = f"/?{urlsplit(url).query}"
        self.cookie = None

    def log_in(self):
        self.cookie = self.ask(self.token_path).headers["Set-Cookie"].partition(";")[0]
        return self

    def ask(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            cookie = {"Cookie": self.cookie} if self.cookie else {}
            connection.request(method, path, headers=cookie | headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, path, status=200):
        """Ask for a page until it is complete, as its script does."""
        answer = self.ask(path)
        while answer.page.is_pending:
            answer = self.ask(f"{path}{'&' if '?' in path else '?'}poll=1")
        assert answer.status == status, answer.text
        return answer
