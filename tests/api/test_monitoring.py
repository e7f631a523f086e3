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
