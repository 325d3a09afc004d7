"""A PostgreSQL server of the test's own, which it may crash, pause, copy and promote."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psycopg

from tests.support.processes import free_port, require, wait_until


def _programs():
    """Debian keeps the server's programs off PATH."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=""
    )
    require(found, "PostgreSQL's server programs (initdb, postgres) are not installed")
    return Path(found).resolve().parent


class Cluster:
    def __init__(self, **settings):
        self._programs, self.port = _programs(), free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        self._settings = settings | {
            "port": self.port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": "",
            # It is the server that crashes, not the machine, so what it has written is enough.
            "fsync": "off",
            "shared_buffers": "16MB",
        }
        # PostgreSQL refuses to run as root, and pytest's folders are closed to other users.
        self._folder = Path(tempfile.mkdtemp(prefix="forecache-cluster-"))
        self._how = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            shutil.chown(self._folder, "nobody")
            self._how["user"] = "nobody"
        self._process = None

    def __enter__(self):
        options = ["--username=postgres", "--auth=trust", "--no-sync", "--no-locale", "-E", "UTF8"]
        self._run("initdb", *options, "--wal-segsize=1", "data")
        self.start()
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        options = [f"--{name}={value}" for name, value in self._settings.items()]
        command = [self._programs / "postgres", "-D", "data", *options]
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(command, stderr=log, **self._how)
        wait_until(self._accepts_connections)

    def crash(self):
        """SIGQUIT: it writes nothing more, and recovers from its log at the next start."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait(60)

    @contextmanager
    def paused(self):
        """SIGSTOP to the server and all its processes. Its connections stay open."""
        pid = self._process.pid
        os.kill(pid, signal.SIGSTOP)
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        everyone = [*map(int, children), pid]
        _signal(everyone, signal.SIGSTOP)
        try:
            yield
        finally:
            _signal(everyone, signal.SIGCONT)

    def follow(self, primary):
        """Start again from a copy of the primary, as its standby."""
        self.crash()
        shutil.rmtree(self._folder / "data", ignore_errors=True)
        options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"]
        self._run("pg_basebackup", "--dbname", primary.url, "--pgdata=data", *options)
        self.start()
        return self

    def promote(self):
        self.ask("SELECT pg_promote()")

    def set(self, name, value):
        self.ask(f"ALTER SYSTEM SET {name} = '{value}'")
        self.ask("SELECT pg_reload_conf()")

    def ask(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            result = connection.execute(statement)
            return result.fetchall() if result.description else None

    def _run(self, name, *arguments):
        subprocess.run([self._programs / name, *arguments], check=True, **self._how)

    def _accepts_connections(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True


def _signal(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


@contextmanager
def primary_and_standby(**settings):
    """A commit returns only once the standby has it."""
    settings |= {"synchronous_standby_names": "*", "wal_keep_size": "64MB"}
    with Cluster(**settings) as primary, closing(Cluster(**settings)) as standby:
        yield primary, standby.follow(primary)
