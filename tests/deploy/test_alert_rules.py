"""The rule file: under promtool, and in a real Prometheus that scrapes a real service."""

import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.api import Tenant
from tests.support.processes import free_port, require, wait_until
from tests.support.server import Server

ROOT = Path(__file__).parents[2]
RULE_FILE = ROOT / "deploy/prometheus/rules.yml"
CASES = Path(__file__).with_name("rules.test.yml")
PAGE = (ROOT / "docs/operate/monitoring.md").read_text()
RULES = [
    rule for group in yaml.safe_load(RULE_FILE.read_text())["groups"] for rule in group["rules"]
]
ALERTS = {rule["alert"] for rule in RULES if "alert" in rule}


@pytest.mark.slow
@pytest.mark.parametrize(
    "cases", [CASES, CASES.with_name("agent-rules.test.yml")], ids=["service", "agent"]
)
def test_promtool_passes_each_case(cases):
    require(shutil.which("promtool"), "needs promtool, from Debian's prometheus")
    result = subprocess.run(["promtool", "test", "rules", cases], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_has_a_case_that_fires_one_that_does_not_and_a_remedy():
    cases = yaml.safe_load(CASES.read_text())["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if "exp_alerts" in check} == ALERTS
    assert {check["alertname"] for check in checks if "exp_alerts" not in check} == ALERTS
    assert set(re.findall(r"`(Forecache[A-Z]\w+)`", PAGE)) == ALERTS


@pytest.fixture
def watched(tmp_path):
    """A service, and a client of a Prometheus that has the manual's configuration."""
    require(shutil.which("prometheus"), "needs prometheus")
    with Server(tmp_path, env={"FORECACHE_ADMIN_KEY": "a-key"}) as server:
        text = re.search(r"```yaml\n(.*?)```", PAGE, re.S)[1]
        config = yaml.safe_load(text.replace("/etc/prometheus", str(tmp_path)))
        config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{server.port}"]}]
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
        (tmp_path / "forecache.key").write_text("a-key\n")
        shutil.copy(RULE_FILE, tmp_path / "forecache.rules.yml")
        address = f"127.0.0.1:{free_port()}"
        flags = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]
        with (
            subprocess.Popen(["prometheus", *flags, f"--web.listen-address={address}"]) as process,
            httpx.Client(base_url=f"http://{address}/api/v1", trust_env=False, timeout=60) as api,
        ):
            try:
                yield server, api
            finally:
                process.kill()


@pytest.mark.slow
def test_a_real_prometheus_alerts_on_the_first_refused_report(watched):
    server, api = watched

    def series(query):
        with suppress(httpx.TransportError, ValueError):
            answer = api.get("/query", params={"query": query}).json()
            return [each["metric"] for each in answer["data"]["result"]]

    with server.client() as client:
        metro = Tenant(client).create().feed([{"a": 3}, {"a": 2, "b": 1}])
        wait_until(lambda: series("status:forecache_reports:increase30m"))
        assert series('ALERTS{alertstate="firing"}') == []
        assert metro.report(2, {"a": 9}).status_code == 409
        (alert,) = wait_until(lambda: series('ALERTS{alertstate="firing"}'))
        exposed = set(re.findall(r"^# TYPE (\w+)", client.get("/metrics").text, re.M))
    assert (alert["alertname"], alert["status"]) == ("ForecacheReportsRefused", "report_conflict")
    used = set(re.findall(r"(?<!:)\bforecache_\w+", " ".join(rule["expr"] for rule in RULES)))
    assert used <= exposed
    (group,) = api.get("/rules").json()["data"]["groups"]
    assert [rule["health"] for rule in group["rules"]] == ["ok"] * len(RULES)

    server.kill()
    wait_until(lambda: series('ALERTS{alertname="ForecacheReplicaDown"}'))
