"""A PgBouncer of the test's own, at its defaults but for the pool mode."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from tests.support.processes import free_port, is_listening, program, wait_until


class PgBouncer:
    def __init__(self, database_port, mode, **settings):
        self._port, self._database_port = free_port(), database_port
        self._settings = {"pool_mode": mode, **settings}
        self.url = f"postgresql://postgres@127.0.0.1:{self._port}/postgres"
        # It refuses to run as root, and pytest's folders are closed to other users.
        self._folder = Path(tempfile.mkdtemp(prefix="forecache-pooler-"))
        self._folder.chmod(0o755)
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self._folder)

    def start(self):
        self._configure()
        command = [program("pgbouncer"), "--quiet", self._folder / "pgbouncer.ini"]
        self._process = subprocess.Popen(command, user="nobody" if os.geteuid() == 0 else None)
        wait_until(lambda: is_listening(self._port))

    def kill(self):
        self._process.kill()
        self._process.wait()

    def point_at(self, database_port):
        """As a failover's tooling does."""
        self._database_port = database_port
        self._configure()
        self._process.send_signal(signal.SIGHUP)

    def _configure(self):
        settings = self._settings | {
            "listen_addr": "127.0.0.1",
            "listen_port": self._port,
            "unix_socket_dir": "",
            "auth_type": "any",
        }
        lines = [
            "[databases]",
            f"postgres = host=127.0.0.1 port={self._database_port} user=postgres",
            "[pgbouncer]",
            *(f"{name} = {value}" for name, value in settings.items()),
        ]
        (self._folder / "pgbouncer.ini").write_text("\n".join(lines) + "\n")
