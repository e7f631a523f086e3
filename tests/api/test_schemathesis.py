"""Sends generated requests, valid and not, to every route that /openapi.json lists."""

import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode

from service.store.tokens import create_token

EXAMPLES_PER_MODE = 8


def test_no_generated_request_gets_a_server_error(serve, running):
    running.run(1)
    api = serve(requests_per_s=1e6)
    secret = create_token(running.site.store, "schemathesis", "admin", running.clock.now())
    api.headers["Authorization"] = f"Bearer {secret}"
    schema = schemathesis.openapi.from_url(str(api.base_url.join("/openapi.json")))
    schema.config.generation.update(with_security_parameters=False)
    assert schema.raw_schema["components"]["securitySchemes"]["HTTPBearer"]["scheme"] == "bearer"
    statuses = set()
    for result in schema.get_all_operations():
        for mode in GenerationMode:
            statuses |= _statuses(result.ok(), mode, api.headers["Authorization"])
    assert {200, 422} <= statuses
    assert not {401, 403, 429} & statuses


def _statuses(operation, mode, authorization):
    statuses = set()
    # With a made-up name, a plant's routes would only ever answer 404.
    known = {"name": "three-tanks"} if "/plants/{name}" in operation.path else {}
    if mode is GenerationMode.NEGATIVE and not (operation.query or operation.body):
        return statuses

    @seed(1)
    @settings(
        max_examples=EXAMPLES_PER_MODE,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(generation_mode=mode))
    def send(case):
        case.path_parameters = (case.path_parameters or {}) | known
        if case.path_parameters.get("name") != "schemathesis":  # It must not revoke itself.
            status = case.call(headers={"Authorization": authorization}).status_code
            assert status < 500 or (status, operation.path) == (503, "/readyz")
            statuses.add(status)

    send()
    return statuses
