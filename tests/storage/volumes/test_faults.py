"""A change that is cut or killed at each request in turn, or meets another writer there."""

import threading
from contextlib import suppress
from itertools import count

import pytest

import vlcar
from tests.storage.volumes.sets import FIRST, SECOND, content, folder_of, leftovers, write
from vlcar.storage.remote.folders import FsspecFolder
from vlcar.storage.remote.s3 import S3Folder
from vlcar.storage.remote.sftp import SftpFolder
from vlcar.storage.volumes.local_folder import LocalFolder

SIZE = 2048
# The calls that each make one request that changes something. To stop at one that only reads is
# the same as to stop before the next of these.
REQUESTS = {
    LocalFolder: ("put", "store", "rename", "remove", "new_draft"),
    FsspecFolder: ("put", "store", "rename", "remove"),
    SftpFolder: ("put", "store", "rename", "remove"),
    S3Folder: ("_put", "remove"),
}


class Killed(BaseException):
    pass


class Interception:
    """Calls `action(request)` in place of one request. After a kill, no other is made."""

    def __init__(self, monkeypatch):
        self.disarm()
        for kind, names in REQUESTS.items():
            for name in names:
                monkeypatch.setattr(kind, name, self._wrapped(getattr(kind, name)))

    def arm(self, number, action):
        self._left, self._action, self.has_fired = number, action, False

    def disarm(self):
        self._left, self._is_dead = None, False

    def _wrapped(self, method):
        def request(*arguments, **keywords):
            if self._is_dead:
                raise Killed
            if self._left is not None:
                self._left -= 1
                if self._left < 0:
                    self._left, self.has_fired = None, True
                    try:
                        return self._action(lambda: method(*arguments, **keywords))
                    except Killed:
                        self._is_dead = True
                        raise
            return method(*arguments, **keywords)

        return request


@pytest.fixture
def interception(monkeypatch):
    return Interception(monkeypatch)


def kill(request):
    raise Killed


def lose_reply(request):
    with suppress(OSError):
        if draft := request():
            getattr(draft, "close", list)()
    raise ConnectionResetError(104, "Connection reset by peer")


def repeat(request):
    """A client sends a request again when the reply to the first is lost."""
    with suppress(OSError):
        request()
    return request()


def _copy_compacted(location):
    vlcar.copy("compacted.vlcar", location)


# For each change: whether there is an archive before it, how it is made, and the members after it.
CHANGES = {
    "create": (False, lambda at: write(at, SECOND, volume_size=SIZE), SECOND),
    "add": (True, lambda at: write(at, SECOND), FIRST | SECOND),
    "compact": (True, lambda at: vlcar.compact(at, keep=1), FIRST),
    "copy": (True, _copy_compacted, FIRST | SECOND),
}


@pytest.fixture
def prepare(place):
    """Returns a function that gives a new location, with or without the archive of FIRST."""
    write("first.vlcar", FIRST, volume_size=SIZE)
    vlcar.copy("first.vlcar", "compacted.vlcar")
    write("compacted.vlcar", SECOND)
    vlcar.compact("compacted.vlcar", keep=1)
    source = folder_of("first.vlcar")
    files = {suffix: source.read(suffix, 0, SIZE) for suffix in [*source.sizes(), ""]}

    def prepare(has_archive):
        folder = folder_of(location := place())
        for suffix, data in files.items() if has_archive else ():
            folder.put(suffix, data)
        return location

    return prepare


def members(location):
    try:
        return content(location)
    except vlcar.FileError as error:
        assert "No such file" in str(error) or "does not exist" in str(error)
        return None


def cases(*places):
    return [
        (place, change, fault)
        for place in places
        for change in CHANGES
        for fault in (kill, lose_reply, repeat)
        if (fault is not repeat or (place, change) == ("s3", "add"))
        and (change != "copy" or place == "local")
    ]


@pytest.mark.parametrize(
    ("place", "change", "fault"), cases("local", "s3", "sftp"), indirect=["place"]
)
def test_a_fault_at_each_request(prepare, interception, change, fault):
    has_archive, make_change, after = CHANGES[change]
    for number in count():
        location = prepare(has_archive)
        interception.arm(number, fault)
        try:
            make_change(location)
            allowed = [after]
        except (Killed, vlcar.Error):
            assert fault is not repeat
            allowed = [FIRST if has_archive else None, after]
        finally:
            interception.disarm()
        if not interception.has_fired:
            break
        assert members(location) in allowed, number
        make_change(location)
        assert content(location) == after
        assert not leftovers(location), number
    assert number >= 4


@pytest.mark.parametrize("change", ["create", "add", "compact"])
@pytest.mark.parametrize("place", ["s3", "sftp"], indirect=True)
def test_another_writer_before_each_request(prepare, interception, change):
    has_archive, make_change, after = CHANGES[change]
    other = {"other": b"the other writer's"}
    refusals = 0
    for number in count():
        location = prepare(has_archive)

        def interfere(request, location=location):
            write(location, other, volume_size=SIZE)
            return request()

        interception.arm(number, interfere)
        try:
            make_change(location)
            expected = after | other
        except vlcar.FileError as error:
            assert "another writer" in str(error)
            refusals += 1
            expected = (FIRST if has_archive else {}) | other
        interception.disarm()
        if not interception.has_fired:
            break
        assert content(location) == expected, number
        write(location, {})
        assert not leftovers(location), number
    assert refusals >= 3


@pytest.mark.parametrize("place", ["sftp"], indirect=True)
def test_a_writer_on_the_server_cannot_make_a_remote_one_lose_data(prepare, interception, here):
    for number in range(4):
        location = prepare(True)

        def interfere(request, location=location):
            write(location.rpartition("/")[2], {})  # which changes nothing, but clears leftovers
            return request()

        interception.arm(number, interfere)
        try:
            write(location, SECOND)
            assert content(location) == FIRST | SECOND
        except vlcar.FileError as error:
            assert "another writer" in str(error) and content(location) == FIRST


@pytest.mark.parametrize("place", ["sftp", "memory"], indirect=True)
def test_of_writers_that_race_exactly_one_commits(prepare):
    for _ in range(3):
        location = prepare(True)
        barrier = threading.Barrier(3)
        succeeded = {}

        def race(name, location=location, barrier=barrier, succeeded=succeeded):
            with suppress(vlcar.FileError):
                with vlcar.open(location, "a") as archive:
                    archive.write(name, SECOND["c"] + name.encode())
                    barrier.wait(20)
                succeeded[name] = SECOND["c"] + name.encode()

        threads = [threading.Thread(target=race, args=(name,)) for name in "xyz"]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert len(succeeded) == 1
        assert content(location) == FIRST | succeeded
