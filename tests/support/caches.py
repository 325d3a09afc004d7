"""Real nginx and Varnish on loopback, running what `forecache edge-config` prints."""

import http.client
import json
import os
import re
import shlex
import socket
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path

import typer
from typer.testing import CliRunner

from forecache.cli import edge_config
from tests.support.processes import free_port, program, require, wait_until

PURGE_MODULE = Path("/usr/lib/nginx/modules/ngx_http_cache_purge_module.so")
SERVERS = ("nginx", "varnish")
CURRENT_NGINX = "current-nginx"


def installed_for_tests(name):
    path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / name
    require(path.exists(), f"needs {path}, which .ci/run installs")
    return path


def printed_config(*arguments):
    app = typer.Typer()
    app.command()(edge_config.command)
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def start_cache(
    server, folder, origin_url, room="20MB", flags=(), edit=lambda text: text, write=printed_config
):
    """`flags` are further flags of edge-config, and `edit` may change what `write` prints."""
    kind = {"nginx": RunningNginx, "varnish": RunningVarnish, CURRENT_NGINX: RunningCurrentNginx}[
        server
    ]
    return kind(folder, origin_url, room, flags, lambda *arguments: edit(write(*arguments)))


def start_group(folder, origin_url, room="20MB", count=3, more_flags=()):
    """Yield nginx stations that are each other's neighbours. `address` is where each is asked."""
    addresses = [(f"127.0.0.{11 + number}", free_port()) for number in range(count)]
    everyone = [f"--neighbour={ip}:{port}" for ip, port in addresses]
    for ip, port in addresses:
        flags = *everyone, f"--neighbour-listen={ip}:{port}", *more_flags
        station = start_cache("nginx", folder / ip, origin_url, room, flags)
        station.address = ip, port
        yield station


def ask(port, target, method="GET", headers=(), *, host="edge.test", body=b"", source=None):
    """One request with exactly these bytes as its target. `headers` is a dict, or whole lines.

    nginx sends a reply's last byte before it has stored it. So this returns only when the server
    has closed the connection.
    """
    target = target if isinstance(target, bytes) else target.encode()
    lines = [f"{k}: {v}" for k, v in headers.items()] if isinstance(headers, dict) else [*headers]
    lines += [f"Content-Length: {len(body)}"] if body else []
    lines += ["Connection: close"]
    head = "".join(f"{line}\r\n" for line in [f"Host: {host}", *lines, ""]).encode()
    address = port if isinstance(port, tuple) else ("127.0.0.1", port)
    with closing(socket.create_connection(address, 60, source and (source, 0))) as connection:
        connection.sendall(b"%b %b HTTP/1.1\r\n%b%b" % (method.encode(), target, head, body))
        with http.client.HTTPResponse(connection, method=method) as response:
            response.begin()
            response.body = response.read()
            response.cache_status = response.getheader("X-Cache-Status")
        with suppress(ConnectionError):
            connection.recv(1)
        return response


def used_bytes(top):
    total = 0
    for folder, _, names in os.walk(top):
        for name in names:
            with suppress(FileNotFoundError):
                total += Path(folder, name).stat().st_blocks * 512
    return total


class RunningCache:
    def __init__(self, folder, origin_url, room, flags, write):
        folder.mkdir()
        self.folder, self.log = folder, folder / "access.log"
        self.port, self.control_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.control_url = f"http://127.0.0.1:{self.control_port}"
        self.processes = []
        self.config = write(
            *(self.server, "--origin", origin_url, "--room", room, "--log", self.log),
            *("--listen", f"127.0.0.1:{self.port}", "--control", self.control_port),
            *self._own_flags(),
            *flags,
        )
        try:
            self.start()
        except BaseException:
            self.close()
            raise

    def request(self, target, method="GET", headers=(), port=None, **more):
        """Ask as a user would. The reply has `body` and `cache_status` too."""
        return ask(port or self.port, target, method, headers, **more)

    def holds(self, target, headers=(), **more):
        """Without fetching or logging anything. Of a big file in nginx, the first slice."""
        headers = {**dict(headers), "Cache-Control": "only-if-cached"}
        return self.request(target, "HEAD", headers, self.control_port, **more).status != 504

    def logged_lines(self):
        """Every line about the requests that have been answered so far.

        A server logs after it has answered, so another thread's line can overtake an earlier one.
        """
        before, lines = None, self._lines_before_a_mark()
        while lines != before:
            time.sleep(0.03)
            before, lines = lines, self._lines_before_a_mark()
        return lines

    def _lines_before_a_mark(self):
        mark = f"/mark-{os.urandom(8).hex()}"

        def mark_is_logged():
            self.request(mark, "PURGE")
            return self.log.exists() and mark in self.log.read_text()

        wait_until(mark_is_logged)
        return [line for line in self.log.read_text().splitlines() if "/mark-" not in line]

    def restart(self):
        self.close()
        self.start()

    def close(self):
        while self.processes:
            process = self.processes.pop()
            process.terminate()
            process.wait()

    def _run(self, *command):
        with (self.folder / "output").open("a") as output:
            self.processes.append(subprocess.Popen(command, stdout=output, stderr=output))

    def _answers(self):
        assert self.processes[0].poll() is None, (self.folder / "output").read_text()
        with suppress(ConnectionError):
            return self.request("/ready", "PURGE", port=self.control_port)


class RunningNginx(RunningCache):
    server = "nginx"
    modules = f"load_module {PURGE_MODULE};"

    def _program(self):
        require(PURGE_MODULE.exists(), "needs nginx's purge module")
        return program("nginx")

    def _own_flags(self):
        return "--cache-dir", self.folder / "cache"

    def start(self):
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (self.folder / "forecache.conf").write_text(self.config)
        # As Debian's own, with the lines that the printed file asks for.
        (self.folder / "nginx.conf").write_text(f"""
            {self.modules}
            {"user root;" if os.geteuid() == 0 else ""}
            daemon off; worker_processes 2; pid nginx.pid; error_log stderr warn;
            {re.search(r"worker_rlimit_nofile .*?;", self.config)[0]}
            {re.search(r"events {.*}", self.config)[0]}
            http {{
                sendfile on; gzip on; access_log off;
                {"".join(re.findall(r"variables_hash_max_size .*?;", self.config)[:1])}
                {"".join(f"{kind}_temp_path {kind};" for kind in kinds)}
                include forecache.conf;
            }}
        """)
        self._run(self._program(), "-p", self.folder, "-c", "nginx.conf", "-e", "stderr")
        wait_until(self._answers)

    def disk_bytes(self):
        return used_bytes(self.folder / "cache")


class RunningCurrentNginx(RunningNginx):
    """conda-forge's build has no slice or dav module and loads no purge module, so it shows only
    what users get from a cache with --no-slices.
    """

    modules = ""

    def _program(self):
        return installed_for_tests("forecache-nginx/sbin/nginx")

    def _own_flags(self):
        return *super()._own_flags(), "--no-slices"

    def start(self):
        self.config = re.sub(
            r"(?m)^ *(proxy_cache_purge|dav_methods) .*", "return 404;", self.config
        )
        super().start()


class RunningVarnish(RunningCache):
    server = "varnish"

    def _own_flags(self):
        return ()

    def start(self):
        """By the three commands in the printed file's first comment."""
        (self.folder / "forecache.vcl").write_text(self.config)
        commands = self.config.replace("/etc/varnish", str(self.folder))
        varnishd, sed, varnishncsa = re.findall(r"^#   ((?:varnish|sed).*)", commands, re.M)
        self._instance = "-n", self.folder / "work"
        few_threads = "-p", "thread_pools=1", "-p", "thread_pool_min=20", "-p", "vsl_space=16m"
        self._run(
            *(program("varnishd"), "-F", "-j", "none", "-T", "none", *self._instance),
            *few_threads,
            *("-p", "cc_command=exec cc -O0 -fpic -shared -o %o %s"),
            *shlex.split(varnishd)[1:],
        )
        wait_until(self._answers)
        subprocess.run(sed, shell=True, check=True)
        self._run(program("varnishncsa"), *self._instance, *shlex.split(varnishncsa)[1:])
        # It reads only what happens after it has attached.
        self.logged_lines()

    def logged_lines(self):
        """Varnish logs a request after it has closed its connection, and before it frees it."""
        wait_until(lambda: not self._sum("MEMPOOL.req*.live", "MEMPOOL.busyobj.live"))
        return self._lines_before_a_mark()

    def disk_bytes(self):
        return self._sum("SM?.s0.g_bytes")

    def _sum(self, *patterns):
        command = [program("varnishstat"), *self._instance, "-j", *(f"-I{p}" for p in patterns)]
        counters = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        assert counters["counters"], patterns
        return sum(counter["value"] for counter in counters["counters"].values())
