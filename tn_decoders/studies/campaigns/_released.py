"""How release 8302b21 identified a user's own noise: by its parameters, whatever it did with them."""

from __future__ import annotations

from scipy import sparse

from ...problems import NoisyCode, ProblemLike
from ...problems._identity import digest


def released_identity(problem: ProblemLike) -> str | None:
    """None unless it is a code under a user's noise, whose campaigns that release could resume."""
    if not isinstance(problem, NoisyCode) or problem.rounds is not None:
        return None
    if not problem._model.is_outside:
        return None
    operators = sparse.vstack([problem.code.checks, problem.code.observables]).tocsr().sorted_indices()
    code = [operators.indptr.tolist(), operators.indices.tolist(), operators.data.tolist()]
    try:
        parameters = problem._model.parameters()
        identity = digest(code, type(problem.noise).__name__, parameters)
    except (TypeError, ValueError):
        return None
    return None if " at 0x" in str(parameters) else identity  # an address differs from run to run
