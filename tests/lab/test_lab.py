"""`forecache lab` as a user runs it, with the real nginx."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from forecache import Client
from forecache.errors import InputError
from forecache.lab.nginx import InstalledNginx
from tests.support.processes import children, program, wait_until


class Lab:
    def __init__(self, folder, *flags):
        program("nginx")
        (scratch := folder / "tmp").mkdir()
        self.scratch, self._output = scratch, folder / "output"
        env = os.environ | {"TMPDIR": str(scratch), "FORECACHE_DATABASE_URL": "sqlite:///mine.db"}
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "forecache", "lab", *flags],
                cwd=folder,
                env=env,
                stdout=output,
                stderr=output,
                process_group=0,
            )

    @property
    def output(self):
        return self._output.read_text()

    def wait_for(self, condition):
        def is_met():
            assert self.process.poll() is None, self.output
            return condition()

        return wait_until(is_met, 300)

    def programs(self):
        started = children(self.process.pid)
        return started + [worker for pid in started for worker in children(pid)]

    def assert_nothing_is_left(self, programs):
        def is_running(pid):
            state = subprocess.run(["ps", "-o", "state=", "-p", str(pid)], capture_output=True)
            return state.stdout.strip() not in (b"", b"Z")

        assert not any(map(is_running, programs))
        assert sorted(path.name for path in self.scratch.parent.rglob("*")) == ["output", "tmp"]
        assert "Traceback" not in self.output

    def close(self):
        self.process.terminate()
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            for pid in [*self.programs(), self.process.pid]:
                os.kill(pid, signal.SIGKILL)
            self.process.wait()


@pytest.mark.slow
def test_a_saving_shows_at_the_printed_address_and_ctrl_c_leaves_nothing(own, tmp_path):
    taken = own(socket.create_server(("127.0.0.1", 0)))
    lab = own(Lab(tmp_path, "--port", str(taken.getsockname()[1])))
    url = lab.wait_for(lambda: re.search(r"(http://127.0.0.1:\d+)/#/tenants/lab", lab.output))[1]
    lab.wait_for(lambda: re.search(r"MB \(([3-9]|\d\d)\.\d%\)", lab.output))
    with Client(url) as client:
        assert [each.hits > 0 for each in client.traffic_by_source("lab")] == [True] * 3
    assert not list(lab.scratch.rglob("mine.db"))
    programs = lab.programs()
    assert len(programs) >= 12
    for _ in range(2):
        os.killpg(lab.process.pid, signal.SIGINT)
    assert lab.process.wait(60) == 0
    lab.assert_nothing_is_left(programs)


@pytest.mark.slow
def test_a_program_that_dies_is_named_and_the_others_are_stopped(own, tmp_path):
    lab = own(Lab(tmp_path, "--port", "0"))
    lab.wait_for(lambda: len(lab.programs()) >= 9)
    programs = lab.programs()
    (pid_file,) = lab.scratch.glob("*/origin/nginx.pid")
    os.kill(int(pid_file.read_text()), signal.SIGKILL)
    assert lab.process.wait(120) == 1
    assert "Error: origin ended with status -9" in lab.output
    lab.assert_nothing_is_left(programs)


def test_without_nginx_or_its_module_it_says_what_to_install(tmp_path, monkeypatch):
    bare = tmp_path / "nginx"
    bare.write_text(f"#!/bin/sh\necho --modules-path={tmp_path} >&2\n")
    bare.chmod(0o755)
    for found, cause in ((None, "needs nginx"), (str(bare), "needs the purge module")):
        monkeypatch.setattr(shutil, "which", lambda _, found=found: found)
        with pytest.raises(InputError, match=f"{cause}.*apt install nginx libnginx-mod-http-cache"):
            InstalledNginx.find()
