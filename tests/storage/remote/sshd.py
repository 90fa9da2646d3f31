"""OpenSSH's server on 127.0.0.1, with keys and a client's home directory of its own."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from types import SimpleNamespace


def find_sshd():
    return shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")


@contextmanager
def sftp_server(folder):
    """Gives `url`, to which an absolute path is appended, and the client's `environment`."""
    keys = folder / "home/.ssh"
    keys.mkdir(parents=True)
    for key in (folder / "host", keys / "id_ed25519"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key], check=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (keys / "known_hosts").write_text(f"[127.0.0.1]:{port} {(folder / 'host.pub').read_text()}")
    settings = {
        "ListenAddress": f"127.0.0.1:{port}",
        "HostKey": folder / "host",
        "AuthorizedKeysFile": keys / "id_ed25519.pub",
        "PidFile": "none",
        "StrictModes": "no",
        "UsePAM": "no",
        "PasswordAuthentication": "no",
        "KbdInteractiveAuthentication": "no",
        "PermitUserRC": "no",
        "Subsystem": "sftp internal-sftp",
        "ForceCommand": f"internal-sftp -d {folder / 'home'}",
    }
    (folder / "config").write_text("".join(f"{key} {value}\n" for key, value in settings.items()))
    if os.geteuid() == 0:
        os.makedirs("/run/sshd", exist_ok=True)  # which a system's start-up would have made
    command = [find_sshd(), "-D", "-f", folder / "config", "-E", folder / "log"]
    with subprocess.Popen(command) as server:
        try:
            while not _is_listening(port):
                assert server.poll() is None, (folder / "log").read_text()
                time.sleep(0.02)
            yield SimpleNamespace(
                url=f"sftp://{getpass.getuser()}@127.0.0.1:{port}",
                home=folder / "home",
                environment={"HOME": str(folder / "home"), "SSH_AUTH_SOCK": ""},
            )
        finally:
            server.terminate()


def _is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0
