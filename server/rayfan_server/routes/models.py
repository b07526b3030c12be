"""The routes that describe the served models and the limits."""

import dataclasses
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path

from rayfan_server.openapi import PROBLEMS
from rayfan_server.service import Service, service_of

router = APIRouter(tags=["Models"], responses=PROBLEMS)

Served = Annotated[Service, Depends(service_of)]


def _description(service: Service, name: str) -> dict[str, Any]:
    """Return a model's description, under its served name and with its tabled phases."""
    earth = service.earths[name]
    return {**earth.describe(), "name": name, "tabled_phases": earth.tabled_phases}


@router.get("/v1/models")
def models(service: Served) -> dict[str, Any]:
    """The served models, and the limits by which a client can split a large job."""
    return {
        "default": service.default_model,
        "models": [_description(service, name) for name in service.earths],
        "models_3d": [
            {"name": name, "waves": ["P"] * (each.p is not None) + ["S"] * (each.s is not None)}
            for name, each in service.models_3d.items()
        ],
        "crust": service.crust.name,
        "limits": dataclasses.asdict(service.limits),
    }


@router.get("/v1/models/{name}")
def model(service: Served, name: Annotated[str, Path(examples=["ak135"])]) -> dict[str, Any]:
    """A model's boundaries, and the phases that have tables."""
    return _description(service, service.model_name(name))
