from itertools import count

import pytest

from tests.storage.remote.conftest import no_outside_proxy  # noqa: F401
from tests.storage.remote.sshd import find_sshd, sftp_server

_numbers = count()


@pytest.fixture(scope="session")
def sshd(tmp_path_factory, tool):
    tool("ssh-keygen")
    if not find_sshd():
        pytest.skip("sshd is not installed")
    with sftp_server(tmp_path_factory.mktemp("sshd")) as server:
        yield server


@pytest.fixture
def sftp(sshd, monkeypatch):
    for name, value in sshd.environment.items():
        monkeypatch.setenv(name, value)
    return sshd


@pytest.fixture
def place(request, here):
    """Returns a function that gives an unused name on the storage that the parameter names."""
    if request.param == "s3":
        request.getfixturevalue("s3")
        prefix = "s3://bucket/sets"
    elif request.param == "sftp":
        prefix = request.getfixturevalue("sftp").url + str(here)
    else:
        prefix = {"local": str(here), "memory": f"memory://{here.name}"}[request.param]
    return lambda: f"{prefix}/{next(_numbers)}.vlcar"
