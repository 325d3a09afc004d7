"""nginx as a reverse proxy in front of the service."""

import subprocess
from contextlib import contextmanager

from tests.support.processes import is_listening, program, wait_until


@contextmanager
def nginx_in_front(folder, site, port):
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid pid; events {}"
        f"http {{ access_log off; {folders} {site} }}"
    )
    command = [program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    with subprocess.Popen(command) as nginx:
        try:
            wait_until(lambda: is_listening(port))
            yield
        finally:
            nginx.terminate()
