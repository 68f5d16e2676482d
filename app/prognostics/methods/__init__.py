"""The registry of forecasting methods."""

from app.prognostics.filters.ai_pf.method import AiPf
from app.prognostics.filters.basis_pf import BasisPf
from app.prognostics.filters.upf_pso_svr.method import UpfPsoSvr
from app.prognostics.methods.auto import Auto
from app.prognostics.protocol import Method

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Auto, AiPf, BasisPf, UpfPsoSvr)
}
DEFAULT_METHOD = Auto.name
