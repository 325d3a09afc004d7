import re
import shutil
import ssl
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx

from tests.support.api import Tenant
from tests.support.processes import free_port, require, wait_until
from tests.support.server import Server

PAGE = Path(__file__).parents[2] / "docs/operate/security.md"
NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")


def test_the_documented_tls_proxy_carries_large_reports_and_the_browsers_posts(tmp_path):
    require(NGINX and shutil.which("openssl"), "needs nginx and openssl")
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    files = ["-keyout", "key.pem", "-out", "certificate.pem"]
    subprocess.run(
        ["openssl", *request.split(), *files], cwd=tmp_path, check=True, capture_output=True
    )
    server, port = Server(tmp_path, env={"FORECACHE_ADMIN_KEY": "a-key"}), free_port()
    site = re.search(r"```nginx\n(.*?)```", PAGE.read_text(), re.S)[1]
    for documented, here in [
        ("listen 443", f"listen 127.0.0.1:{port}"),
        ("/etc/forecache", str(tmp_path)),
        ("http://127.0.0.1:8000", server.url),
    ]:
        site = site.replace(documented, here)
    folders = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (tmp_path / "nginx.conf").write_text(
        "daemon off; master_process off; pid pid; events {}"
        f"http {{ access_log off; {folders} {site} }}"
    )
    origin = f"https://127.0.0.1:{port}"
    client = httpx.Client(
        base_url=origin,
        verify=ssl.create_default_context(cafile=tmp_path / "certificate.pem"),
        headers={"Authorization": "Bearer a-key", "Origin": origin},
        trust_env=False,
        timeout=120,
    )

    def ready():
        with suppress(httpx.ConnectError):
            return client.get("/readyz").is_success

    command = [NGINX, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]
    with server, client, subprocess.Popen(command) as nginx:
        try:
            wait_until(ready)
            metro = Tenant(client).create().feed([{f"/{number:0999}": 1 for number in range(2000)}])
            assert metro.status()["contents"] == 2000
        finally:
            nginx.terminate()
