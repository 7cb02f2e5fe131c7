"""The OpenAPI description, made from the forms that read requests and the types that answer."""

from functools import cache
from typing import Any, get_type_hints

from django import forms
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe
from msgspec.json import schema_components

from dashboard.api.authentication import MOST_A_MINUTE
from dashboard.api.endpoints import ENDPOINTS, json_reply
from dashboard.api.shapes import Problem

_REFUSALS = {
    "400": "A parameter is wrong.",
    "401": "There is no token, or it has been revoked.",
    "403": "The team requires a second factor, and the token's person has none.",
    "404": "There is no such account that the token's person may see.",
    "429": f"The token has asked over {MOST_A_MINUTE} times this minute. See Retry-After.",
    "503": "The database or Redis cannot be reached.",
}


def _parameter(name: str, field: forms.Field) -> dict[str, Any]:
    schema: dict[str, Any] = {"type": "string"}
    if isinstance(field, forms.IntegerField):
        schema = {"type": "integer", "minimum": field.min_value, "maximum": field.max_value}
    elif isinstance(field, forms.ChoiceField):
        schema["enum"] = [value for value, _ in field.widget.choices]
    return {"name": name, "in": "query", "description": field.help_text, "schema": schema}


def _response(description: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


@cache
def _description() -> dict[str, Any]:
    types = [get_type_hints(endpoint.answer)["return"] for endpoint in ENDPOINTS]
    (problem, *pages), schemas = schema_components(
        [Problem, *types], ref_template="#/components/schemas/{name}"
    )
    refusals = {status: _response(words, problem) for status, words in _REFUSALS.items()}
    paths = {
        f"/api/v1/{endpoint.name}": {
            "get": {
                "operationId": endpoint.name,
                "description": endpoint.description,
                "parameters": [_parameter(*each) for each in endpoint.filters.base_fields.items()],
                "responses": {"200": _response("One page.", page), **refusals},
            }
        }
        for endpoint, page in zip(ENDPOINTS, pages, strict=True)
    }
    about = "Read-only. Amounts and ids are strings, times are UTC, and unknown is null."
    return {
        "openapi": "3.1.0",
        "info": {"title": "Deskwatch", "version": "1", "description": about},
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


@require_safe
def description(request: HttpRequest) -> HttpResponse:
    """It is the same on every desk, so it needs no token."""
    return json_reply(_description())
