import io
import os
from contextlib import ExitStack, chdir

import pytest
from PIL import Image

import vlcar
from tests.browser.client import Client
from tests.trees import ROOT, make, noise, prose


def picture(colour, form="JPEG", size=(640, 480), **options):
    coded = io.BytesIO()
    Image.new("RGB", size, colour).save(coded, form, **options)
    return coded.getvalue()


@pytest.fixture
def serve():
    """Returns a function that serves an archive, and gives a client that has been let in."""
    with ExitStack() as servers:

        def start(archive, log_in=True, **keywords):
            client = Client(
                servers.enter_context(vlcar.browse(archive, open=False, **keywords)).url
            )
            return client.log_in() if log_in else client

        yield start


@pytest.fixture
def holding(serve, here):
    """Returns a function that serves a new archive of some files."""

    def start(files, **keywords):
        with vlcar.open("a.vlcar", "w", **keywords) as archive:
            for name, content in files.items():
                archive.write(name, content)
        return serve("a.vlcar")

    return start


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """Three nights. The second edits a text and a photo, and the third removes a photo."""
    top = tmp_path_factory.mktemp("home")
    first = {
        "Photos/red.jpg": picture("red"),
        "Photos/green.png": picture("green", "PNG"),
        "Photos/gone.jpg": picture("yellow"),
        "Photos/harbour.ppm": (ROOT / "samples/pictures/harbour.ppm").read_bytes(),
        "data/tides.csv": (ROOT / "samples/records/tides.csv").read_bytes(),
        "data/noise": noise(50_000),
        "data/noise again": noise(50_000),
        "bell.wav": (ROOT / "samples/sound/bell.wav").read_bytes(),
        "book.txt": prose(30_000),
        "plan.txt": b"Buy flour.\n    Call the plumber on Monday.\nBook the train.\n",
        "empty": None,
        "shortcut": "data/tides.csv",
    }
    edits = {
        "Photos/red.jpg": picture("blue", size=(320, 240)),
        "plan.txt": first["plan.txt"].replace(b"Monday", b"Friday") + b"Pack.\n",
    }
    with chdir(top):
        for day, files in enumerate([first, edits, {}], 1):
            make("tree", files)
            if not files:
                os.remove("tree/Photos/gone.jpg")
            label = "<b>edited" if files is edits else None
            with vlcar.open("home.vlcar", "a", time=f"2026-03-0{day} 02:00", label=label) as writer:
                writer.add(".", directory="tree", update=True, delete=True)
    return top / "home.vlcar"
