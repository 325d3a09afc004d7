"""What other languages' clients and encoders send."""

import json
import shutil
import socket
import subprocess

import pytest

from tests.support.api import Tenant, assert_problem
from tests.support.processes import require
from tests.support.server import Server

JAVA = """
import java.net.URI;
import java.net.http.*;

class Controller {
    public static void main(String[] arguments) throws Exception {
        var client = HttpClient.newHttpClient();
        for (int slot = 1; slot <= 2; slot++) {
            var body = "{\\"slot\\": " + slot + ", \\"counts\\": {\\"a\\": 3}}";
            var request = HttpRequest.newBuilder(URI.create(arguments[0]))
                .POST(HttpRequest.BodyPublishers.ofString(body + " ".repeat(300000 * (slot - 1))));
            var reply = client.send(request.build(), HttpResponse.BodyHandlers.ofString());
            System.out.println(reply.statusCode());
        }
    }
}
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("callers")) as server:
        yield server


@pytest.fixture
def served(server, request):
    with server.client() as client:
        yield Tenant(client, request.node.originalname).create()


@pytest.mark.slow
def test_javas_default_client_can_report(server, served, tmp_path):
    require(shutil.which("javac"), "needs a Java development kit")
    (tmp_path / "Controller.java").write_text(JAVA)
    url = f"{server.url}{served.path}/reports"
    command = ["java", "-XX:TieredStopAtLevel=1", tmp_path / "Controller.java", url]
    assert subprocess.check_output(command, text=True).split() == ["201", "201"]
    assert served.status()["plan"] == 2


@pytest.mark.slow
def test_curl_can_report_while_offering_http2(server, served):
    require(shutil.which("curl"), "needs curl")
    command = ["curl", "-s", "--noproxy", "*", "--http2", f"{server.url}{served.path}/reports"]
    reply = subprocess.check_output([*command, "-d", '{"slot": 1, "counts": {"a": 1}}'])
    assert json.loads(reply)["status"] == "accepted"


@pytest.mark.slow
def test_a_chunked_body_and_the_request_behind_it_survive_an_offer_to_upgrade(server, served):
    body = '{"slot": 1, "counts": {"a": 1}}'
    requests = (
        f"POST {served.path}/reports HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\n"
        f"Upgrade: h2c\r\nTransfer-Encoding: chunked\r\n\r\n{len(body):x}\r\n{body}\r\n0\r\n\r\n"
        f"GET {served.path}/placement HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", server.port), 60) as connection:
        connection.sendall(requests.encode())
        replies = connection.makefile().read().split("HTTP/1.1 ")[1:]
    assert [reply[:3] for reply in replies] == ["201", "200"]


def test_a_whole_number_may_be_written_with_a_point(lone):
    predictor = {"name": "ppm-op", "window": 12.0}
    settings = lone.put(slot_seconds=300.0, expected_sources=2.0, predictor=predictor).text
    for written in ('"slot_seconds":300,', '"expected_sources":2,', '"window":12}'):
        assert written in settings
    assert lone.report(7.0, {"a": 1}).text.startswith('{"slot":7,')
    assert_problem(lone.put(slot_seconds=300.5), 422, "invalid_request", "300.5", "integer")
    assert_problem(lone.put(predictor=predictor | {"window": 1.5}), 422, "invalid_request")


@pytest.mark.parametrize("time", ["00:15:00+0000", "02:45:00.000+0230", "01:15:00+01"])
def test_an_offset_may_be_written_without_its_colon_or_minutes(lone, time):
    report = {"timestamp": f"1970-01-01T{time}", "counts": {}}
    assert lone.client.post(f"{lone.path}/reports", json=report).json()["slot"] == 1


@pytest.mark.parametrize(
    ("method", "route", "advice"),
    [
        ("PUT", "/v1/tenants/metro", "Settings take"),
        ("POST", "/v1/tenants/metro/keys", "only its role"),
        ("PATCH", "/v1/tenants/metro/catalog", "several PATCH requests"),
        ("POST", "/v1/tenants/metro/reports", "partial reports"),
        ("POST", "/v1/solve", "least popular"),
    ],
)
def test_each_body_that_is_too_large_gets_its_own_advice(lone, method, route, advice):
    reply = lone.client.request(method, route, headers={"Content-Length": str(65 << 20)})
    assert_problem(reply, 413, "body_too_large", advice)


def test_a_bad_description_is_explained_in_words(lone):
    assert_problem(lone.put(description="a\nb"), 422, "invalid_request", "must be one line")


def test_a_character_that_would_reverse_a_message_is_escaped(lone):
    reversing = "é\u202egpj"
    for reply in (
        lone.report(1, {reversing: -1}),
        lone.report(1, {}, reversing),
        lone.put(**{reversing: 1}),
        lone.put(predictor={"name": reversing}),
        lone.put(predictor={"name": "decay", reversing: 1}),
        lone.get("scores", predictor=reversing),
        lone.get(reversing),
    ):
        assert "é\\u202egpj" in reply.json()["detail"]


def test_the_ranges_of_whole_numbers_are_in_the_openapi_document(lone):
    schemas = lone.client.get("/openapi.json").json()["components"]["schemas"]
    assert schemas["TenantRequest"]["properties"]["slot_seconds"]["minimum"] == 1
