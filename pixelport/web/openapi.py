"""The OpenAPI 3.1 file, made from the routes and their types so that it cannot fall behind."""

import inspect
import re
from typing import Any, get_type_hints

import msgspec

from pixelport.diagnostics.status import Json
from pixelport.web.answers import Error
from pixelport.web.routes import Route, Routes

_PATH_PARAMETER = re.compile(r"\{(\w+)(?::[^}]*)?\}")
_REFUSALS = (
    "400 a malformed request, 401 no or a wrong token, 403 another site, 404 no such route, "
    "405 another method, 408 too slow, 409 the machine refused or the file has changed, "
    "411 no Content-Length, 413 too large, 422 a wrong value, 429 too many viewers"
)


def describe_api(routes: Routes) -> Json:
    named = (kind for route in routes for kind in (route.answer, route.body))
    types = [Error, *(kind for kind in named if kind and not isinstance(kind, str))]
    references, schemas = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )
    content: dict[Any, Json] = {
        kind: {"application/json": {"schema": reference}}
        for kind, reference in zip(types, references, strict=True)
    }
    paths: Json = {}
    for route in routes:
        path = _PATH_PARAMETER.sub(r"{\1}", route.path)
        paths.setdefault(path, {})[route.method.lower()] = _operation(route, content)
    token = {"type": "http", "scheme": "bearer", "description": "Needed when [web] sets `token`."}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "pixelport",
            "version": "1",
            "description": "Later releases may add routes and keys, and remove none.",
            "license": {"name": "MIT"},
        },
        "security": [{"token": []}, {}],
        "paths": paths,
        "components": {
            "securitySchemes": {"token": token},
            "responses": {"Refused": {"description": _REFUSALS, "content": content[Error]}},
            "schemas": schemas,
        },
    }


def _operation(route: Route, content: dict[Any, Json]) -> Json:
    summary, _, description = (inspect.getdoc(route.handler) or "").partition("\n\n")
    answer: Json = (
        {"content": content.get(route.answer, {route.answer: {}})} if route.answer else {}
    )
    responses = {str(code): {"description": t, **answer} for code, t in route.statuses.items()}
    body = content[route.body] if route.body else route.upload and {route.upload: {}}
    operation = {
        # Generated clients name their methods by this, so a released handler keeps its name.
        "operationId": re.sub("_(.)", lambda found: found[1].upper(), route.handler.__name__),
        "summary": summary,
        "description": description or None,
        "security": [] if route.public else None,
        "parameters": _parameters(route) or None,
        "requestBody": body and {"required": True, "content": body},
        "responses": responses | {"4XX": {"$ref": "#/components/responses/Refused"}},
    }
    return {key: value for key, value in operation.items() if value is not None}


def _parameters(route: Route) -> list[Json]:
    in_path = dict.fromkeys(_PATH_PARAMETER.findall(route.path), str)
    in_query = get_type_hints(route.query, include_extras=True) if route.query else {}
    fields = msgspec.structs.fields(route.query) if route.query else ()
    optional = {field.name for field in fields if not field.required}
    return [
        {
            "name": name,
            "in": where,
            "required": name not in optional,
            "schema": msgspec.json.schema(kind),
        }
        for where, types in (("path", in_path), ("query", in_query))
        for name, kind in types.items()
    ]
