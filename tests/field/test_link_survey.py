from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plc_adapters.simulator.server import LinkFault
from service.field.link_survey import LinkSurvey, propose_settings, survey_links
from service.field.live_check import proposal_toml, tag_rows
from service.field.simulated import SimulatedPlcs
from service.plant.protocols.modbus import ModbusPlc
from tests.field.rig import START, example, with_settings

PLANT = example()


def measured(reply_s, requests=5, plc="main"):
    return LinkSurvey(plc, (reply_s,) * requests * 2, (reply_s * requests,) * 2)


def pasted(plant, proposal):
    plcs = {
        name: ModbusPlc.model_validate(dict(plc) | dict(proposal.plcs.get(name, {})))
        for name, plc in plant.plcs.items()
    }
    return replace(plant.with_settings(**proposal.controller), plcs=plcs)


def test_a_plc_slower_than_its_timeout_is_timed_and_read_and_nothing_is_written():
    with SimulatedPlcs(with_settings(PLANT, timeout_s=0.01), START, any_port=True) as plcs:
        unit = plcs.simulator.units["main"]
        unit.fault = LinkFault(delay_s=0.03)
        (survey,) = survey_links(plcs.plant, polls=2)
        assert plcs.writes == plcs.heartbeats == []
    assert unit.requests == 2 * survey.requests
    assert 0.02 < survey.typical_s <= survey.slowest_s
    assert survey.poll_s > 0.02 * survey.requests
    assert all(row.value is not None for row in tag_rows(PLANT, [survey]))


def test_a_silent_plc_is_asked_once_and_gets_no_proposal():
    with SimulatedPlcs(with_settings(PLANT, timeout_s=0.01), START, any_port=True) as plcs:
        unit = plcs.simulator.units["main"]
        unit.fault = LinkFault(silent=True)
        (survey,) = survey_links(plcs.plant, patience_s=0.3)
    assert (unit.requests, survey.polls_s) == (1, ())
    assert "no valid reply" in survey.failure
    assert propose_settings(PLANT, [survey]) is None


def test_a_link_that_fails_part_way_keeps_its_readings_and_says_so():
    with SimulatedPlcs(PLANT, START, any_port=True) as plcs:
        unit = plcs.simulator.units["main"]
        requests = survey_links(plcs.plant, polls=1)[0].requests
        unit.fault = LinkFault(garble=lambda ok: ok if unit.requests <= 2 * requests else b"\x81\6")
        (survey,) = survey_links(plcs.plant)
    assert (len(survey.polls_s), survey.requests) == (1, requests)
    assert survey.samples and survey.failure


@pytest.mark.parametrize("reply_s", [0.002, 0.5])
def test_the_defaults_fit_a_lan_and_replies_of_half_a_second(reply_s):
    assert propose_settings(PLANT, [measured(reply_s, requests=8)]) is None


def test_a_radio_link_gets_longer_times_all_round():
    proposal = propose_settings(PLANT, [measured(3)])
    assert proposal.controller == {"poll_s": 5, "stale_s": 75}
    assert proposal.plcs == {"main": {"timeout_s": 8, "watchdog_s": 160}}
    assert proposal_toml(PLANT, proposal) == (
        "[controller]\npoll_s = 5\nstale_s = 75\n\n"
        "[plcs.main]\ntimeout_s = 8\nwatchdog_s = 160  # Set the timer in the PLC to this too.\n"
    )


def test_plcs_on_one_endpoint_add_up():
    main, surveys = PLANT.plcs["main"], [measured(1), measured(1, plc="other")]
    apart = replace(PLANT, plcs={"main": main, "other": main.model_copy(update={"port": 5021})})
    shared = replace(PLANT, plcs={"main": main, "other": main.model_copy(update={"device_id": 2})})
    assert propose_settings(apart, surveys) is None
    assert propose_settings(shared, surveys).plcs.keys() == {"main", "other"}


def test_a_needlessly_long_stale_s_is_shortened_before_a_plcs_timer_is_touched():
    proposal = propose_settings(PLANT.with_settings(stale_s=120), [measured(0.01)])
    assert (proposal.controller["stale_s"], proposal.plcs) == (30, {})


def test_a_link_too_slow_for_any_valid_settings_gets_none():
    proposal = propose_settings(PLANT, [measured(10, requests=60)])
    assert proposal.reasons and not proposal.controller


@given(
    reply_s=st.floats(0.001, 12),
    requests=st.integers(1, 15),
    poll_s=st.floats(0.1, 20),
    stale_s=st.floats(40, 900),
    watchdog_s=st.floats(60, 600),
)
def test_a_proposal_is_valid_and_fits_once_pasted(reply_s, requests, poll_s, stale_s, watchdog_s):
    plant = with_settings(PLANT, watchdog_s=watchdog_s).with_settings(
        poll_s=poll_s, stale_s=stale_s
    )
    surveys = [measured(reply_s, requests)]
    if proposal := propose_settings(plant, surveys):
        plant = pasted(plant, proposal)
    assert propose_settings(plant, surveys) is None
    round_s, plc, stale_s = (requests + 2) * reply_s, plant.plcs["main"], plant.settings.stale_s
    assert plc.timeout_s > reply_s
    assert plc.watchdog_s >= 3 * poll_s
    assert stale_s >= 2 * round_s + 2 * poll_s
    assert plc.watchdog_s >= max(5 * round_s, 2 * stale_s)
