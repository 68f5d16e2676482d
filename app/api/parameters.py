"""An unknown query parameter is refused, so that a misspelling never passes as a default."""

from fastapi import Request
from fastapi.dependencies.models import Dependant

from app.services.core.errors import Invalid, unknown


async def refuse_unknown(request: Request) -> None:
    """A dependency of every route. Probes and metrics are let off: monitors add their own."""
    route = request.scope["route"]
    if not request.scope["query_string"] or not route.path.startswith("/v1"):
        return
    known = _names(route.dependant)
    for name in request.query_params:
        if name not in known:
            raise Invalid(unknown(name, known))


def _names(dependant: Dependant) -> list[str]:
    """A parameter is declared by itself, or as a field of a model."""
    names = [name for each in dependant.dependencies for name in _names(each)]
    for parameter in dependant.query_params:
        if (fields := getattr(parameter.field_info.annotation, "model_fields", None)) is None:
            names.append(parameter.alias)
        else:
            names += [field.alias or name for name, field in fields.items()]
    return names
