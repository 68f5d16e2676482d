"""Every recorded figure that sets a published method beside its paper."""

from benchmarks.published import ai_pf, basis_pf, upf_pso_svr


def figures() -> dict[str, dict[str, dict[str, float]]]:
    return {
        "AI-PF test function": ai_pf.growth_table(),
        "AI-PF on B0005": ai_pf.b0005_table(),
        "Basis PF windows": basis_pf.table(),
        "UPF-PSO-SVR on NASA cells": upf_pso_svr.table(),
    }
