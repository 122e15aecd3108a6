import pytest
from serving import Service, configure

ROWS = [{"src": "a", "dst": "c", "delay_ms": 12.0}]
TOKEN = "0123456789abcdef"


def test_a_token_guards_every_route_but_health(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    with Service(configure(tmp_path, token_file="token")) as service:
        for route in "/", "/metrics", "/api/v1/plan", "/dashboard/state", "/nowhere":
            assert service.get(route).status_code == 401
        for wrong in "Bearer nope", "Bearer", "Basic !", f"Digest {TOKEN}", b"Bearer \xe9":
            assert service.push(ROWS, Authorization=wrong).status_code == 401
        assert service.get("/-/healthy").status_code == 200
        assert service.get("/", auth=("anyone", TOKEN)).status_code == 200
        right = {"Authorization": f"Bearer {TOKEN}", "Host": "monitor.test"}
        assert service.push(ROWS, Origin="http://other.test", **right).status_code == 403
        assert service.push(ROWS, **right).json()["stored"] == 1


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://127.0.0.1:8000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "rebound.test", "Origin": "http://rebound.test"}, 403),
        ({"Host": "127.0.0.1.rebound.test"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Origin": "http://127.0.0.1", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "localhost:9640"}, 200),
        ({"Host": "[::1]:9640"}, 200),
        ({"Host": "Proxy.test:443"}, 200),
    ],
)
def test_only_its_own_pages_and_plain_clients_can_write(tmp_path, headers, status):
    with Service(configure(tmp_path, allowed_hosts=["proxy.test"])) as service:
        reply = service.push(ROWS, **headers)
        assert reply.status_code == status
        assert "access-control-allow-origin" not in reply.headers
        assert len(service.read("measurements")["measurements"]) == (status == 200)


def test_a_body_over_the_limit_is_refused_whether_or_not_it_states_its_length(tmp_path):
    with Service(configure(tmp_path, max_body_mb=0.001)) as service:
        assert service.push(ROWS * 10).status_code == 200
        assert service.push(ROWS * 100).status_code == 413
        assert service.push(ROWS * 10_000).status_code == 413
        chunks, json = iter([b" " * 600] * 3), {"content-type": "application/json"}
        assert service.post("/api/v1/measurements", content=chunks, headers=json).status_code == 413
