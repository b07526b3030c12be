"""The OpenAPI document: its examples work, and what it allows never breaks the server."""

import re

import hypothesis
import pytest
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, status_code_conformance


@pytest.fixture(scope="module")
def operations(http):
    paths = http.get("/openapi.json").json()["paths"]
    return [(verb, path, each) for path, verbs in paths.items() for verb, each in verbs.items()]


def test_every_example_is_answered(http, operations):
    assert len(operations) >= 12
    for verb, path, operation in operations:
        examples = {
            each["name"]: each["schema"]["example"]
            for each in operation.get("parameters", [])
            if "example" in each["schema"]
        }
        content = operation.get("requestBody", {}).get("content")
        bodies = [{}]
        if content:
            bodies = [
                {"json": each["value"]} for each in content["application/json"]["examples"].values()
            ]
            bodies += [{"content": content["text/csv"]["example"]}]
        for body in bodies:
            reply = http.request(verb, path.format(name="ak135"), params=examples, **body)
            assert reply.status_code == 200, (verb, path, reply.text)
            assert b"no_arrival" not in reply.content


def test_the_docs_need_nothing_from_elsewhere(http):
    page = http.get("/docs").text
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(links) == 3
    assert all(link.startswith("/docs/") and http.get(link).status_code == 200 for link in links)
    assert '"validatorUrl": null' in page


def test_schemathesis_finds_no_server_error(server, http, operations, request):
    schema = schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    checks = [not_a_server_error, status_code_conformance, content_type_conformance]
    strategies = [
        schema[path][verb].as_strategy(generation_mode=mode)
        for verb, path, operation in operations
        for mode in schemathesis.GenerationMode
        if operation.get("parameters")
    ]

    @hypothesis.given(case=hypothesis.strategies.one_of(strategies))
    @hypothesis.settings(
        max_examples=request.config.getoption("--fuzz-examples"),
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    def ask(case):
        case.call_and_validate(base_url=server.url, checks=checks, timeout=300)

    ask()
