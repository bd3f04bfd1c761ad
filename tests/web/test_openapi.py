"""The OpenAPI file and docs/api.md say what the server really does."""

import re

import jsonschema
from openapi_spec_validator import validate

from pixelport.web.api import ROUTES
from pixelport.web.openapi import describe_api
from tests.shows.makers import fseq_bytes, model, write_show
from tests.support.needs import ROOT
from tests.support.packets import e131, send
from tests.support.running import free_port, loopback_input, wait_for
from tests.web.test_importing import files_of

OPENAPI = describe_api(ROUTES)
SCHEMAS = OPENAPI["components"]["schemas"]
OPERATIONS = {
    (method.upper(), route): operation
    for route, methods in OPENAPI["paths"].items()
    for method, operation in methods.items()
}


def keys_in(schema, data):
    """Each key of the data, with the name of the type that should describe it."""
    for choice in schema.get("anyOf", ()):
        yield from keys_in(choice, data)
    if "$ref" in schema and isinstance(data, dict):
        name = schema["$ref"].rpartition("/")[2]
        for key, value in data.items():
            yield name, key
            yield from keys_in(SCHEMAS[name]["properties"].get(key, {}), value)
    elif "items" in schema and isinstance(data, list):
        for item in data:
            yield from keys_in(schema["items"], item)
    elif "additionalProperties" in schema and isinstance(data, dict):
        for value in data.values():
            yield from keys_in(schema["additionalProperties"], value)


def test_the_file_is_valid_and_few_routes_are_public():
    validate(OPENAPI)
    assert all(operation["summary"] for operation in OPERATIONS.values())
    public = {route for (_, route), each in OPERATIONS.items() if each.get("security") == []}
    assert public == {"/", "/static/{file}", "/healthz"}


def test_the_docs_list_every_route():
    rows = re.findall(r"^\| `([A-Z]+) (/[^`?]*)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    in_the_text = {("GET", path) for path in ("/", "/static/{file}", "/api/openapi.json")}
    assert set(rows) | in_the_text == set(OPERATIONS)


def test_the_answers_have_the_keys_of_the_file_no_more_and_no_fewer(show, tmp_path):
    (tmp_path / "a.fseq").write_bytes(fseq_bytes([bytes([9] * 24)] * 200, "raw"))
    ddp_port = free_port()
    playback = '[playback]\nfolder = "."\n[[play]]\nfiles = ["a.fseq"]\n'
    imported = '[server]\nhat = "PiHat"\nfps = 40  # xLights\n'
    playback += '[control]\nstart_channel = 101\n[[look]]\nname = "warm"\ncolor = "FF9040"\n'
    server = show(imported + playback + loopback_input("ddp", ddp_port, "timeout = 60"))
    send(server.port, e131([1] * 24), e131([2] * 24, cid=b"B"))
    send(ddp_port, bytes.fromhex("41000b01 00000000 0018") + bytes(24))
    wait_for(lambda: len(server.status()["sources"]) == 3 and server.status()["notices"])
    revision = server.ask("GET", "/api/config").json["revision"]
    bodies = {
        "setControls": {"master": 0.5, "pattern": {"kind": "chase", "output": "roof"}},
        "play": {"sequence": "a.fseq"},
        "steer": {"paused": True, "position_s": 1, "loop": True, "volume": 50},
        "editConfig": {"revision": revision, "edits": [{"path": ["server", "fps"], "value": 30}]},
    }
    bodies |= {name: {"look": "warm"} for name in ("setZones", "setZone", "postZone")}
    bodies |= {"postControls": {"master": 0.5}, "postPlay": bodies["play"]}
    bodies |= {"captureLook": {"name": "now"}, "record": {"name": "b.fseq"}}
    bodies["uploadFile"] = b"RIFF"
    small_show = files_of(write_show(tmp_path / "show", model("arch")))
    bodies["importXlights"] = small_show | {"dry_run": True, "replace": True}
    concrete = {
        "/api/files/{name}": "/api/files/a.wav",
        "/api/zones/{name}": "/api/zones/all",
        "/api/looks/{name}": "/api/looks/now",
        "/static/{file}": "/static/main.js",
        "/api/explain": "/api/explain?output=sign&pixel=1",
    }
    sent, in_requests = set(), set()

    def keys(message, data):
        schema = message["content"]["application/json"]["schema"]
        jsonschema.validate(data, schema | {"components": OPENAPI["components"]})
        return keys_in(schema, data)

    wrong = {"revision": revision, "edits": [{"path": ["server", "fps"], "value": 0}]}
    refused = OPENAPI["components"]["responses"]["Refused"]
    sent.update(keys(refused, server.ask("PATCH", "/api/config", wrong).json))
    for (method, route), operation in OPERATIONS.items():
        if operation["operationId"] in ("steer", "skip"):
            server.ask("PUT", "/api/playback", bodies["play"])
            wait_for(lambda: server.status()["playback"]["duration_s"])
        if operation["operationId"] == "restore":
            bodies["restore"] = server.ask("GET", "/api/backup").data
        body = bodies.get(operation["operationId"])
        answer = server.ask(method, concrete.get(route, route), body)
        if "requestBody" in operation and not isinstance(body, bytes):
            in_requests.update(name for name, _ in keys(operation["requestBody"], body))
        assert answer.status == (400 if route == "/api/preview" else 200), answer.text
        if answer.json and answer.status == 200:
            sent.update(keys(operation["responses"]["200"], answer.json))
    answer_types = SCHEMAS.keys() - in_requests
    assert sent == {(name, key) for name in answer_types for key in SCHEMAS[name]["properties"]}
