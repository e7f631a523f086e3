import re

import pytest
from prometheus_client import generate_latest

from service.api.monitoring import _Gauges, ready
from tests.scada.test_registers import leader, standby


def test_a_standby_is_not_ready_unless_it_leads_another_plant():
    assert ready(None, {"a": leader(), "b": standby()}).status == "ok"
    with pytest.raises(Exception, match=r"503.*standby"):
        ready(None, {"b": standby()})


def test_metrics_show_trouble_and_a_standby_claims_nothing():
    text = generate_latest(_Gauges({"a": leader(), "b": standby()})).decode()
    assert 'pumpwise_device_out{device="P1",plant="a"} 1.0' in text
    assert 'pumpwise_alarms_unacknowledged{plant="a",severity="warning"} 2.0' in text
    assert re.findall(r'pumpwise_(\w+){.*plant="b"', text) == ["ready", "in_control", "standby"]


def test_head_gets_the_status_and_headers_of_get_and_no_body(serve):
    api = serve()
    for path in ("/healthz", "/readyz", "/metrics", "/", "/docs", "/api/v1/me", "/nowhere"):
        # They share a connection, so a stray body after HEAD would spoil the GET.
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b""), path
        assert head.headers["content-type"] == get.headers["content-type"]
    assert api.head("/healthz").headers["content-length"] == str(len(api.get("/healthz").content))


def test_head_needs_a_token_where_get_does_and_changes_nothing(serve, bearer):
    api = serve(loopback_bind=False)
    assert [api.head(path).status_code for path in ("/healthz", "/metrics")] == [200, 401]
    replan = api.head("/api/v1/plants/three-tanks/replan", headers=bearer["operator"])
    assert replan.status_code == 405
