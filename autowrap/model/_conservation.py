"""Conserved quantities: finding the linear ones, and checking those that users name."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap.model._code import vectorised
from autowrap.model._field import Field
from autowrap.model._lowering import lower_all, partials
from autowrap.model.symmetry._fixed_space import Subspace
from autowrap.model.symmetry._group import Equivariance
from autowrap.model.symmetry._report import combination

_ROUNDING = 1e-10  # of a sum that should vanish, relative to its terms
_EXACT = 1e-13  # the same for a law that nobody has named, since a slow leak must not pass for one


def gradients(field: Field, quantities: Sequence[sp.Expr], x: Array, p: Array) -> Array:
    """With the axes (state, quantity, variable), for all the variables."""
    entries = partials(lower_all(quantities, field.stand_ins), field.x_symbols)
    found = np.zeros((len(x), len(quantities), x.shape[1]))
    rows, columns = np.array(list(entries), int).reshape(-1, 2).T
    found[:, rows, columns] = vectorised(list(entries.values()), field.x_symbols, field.p_symbols)(x, p)
    return found


def are_conserved(test: Equivariance, quantities: Sequence[sp.Expr], tolerance: float = _ROUNDING) -> Array:
    """For each, whether grad H . f vanishes wherever it is defined, beside the rounding of f."""
    field, verdicts, seen = test.field, np.ones(len(quantities), bool), np.zeros(len(quantities), bool)
    for x, p, rates in test.probes:
        with np.errstate(all="ignore"):
            slopes = gradients(field, quantities, x, p)
            terms = abs(rates) + np.einsum("kij,kj->ki", abs(np.nan_to_num(field.full_jacobian(x, p))), abs(x))
            changes, sizes = np.einsum("kqi,ki->kq", slopes, rates), np.einsum("kqi,ki->kq", abs(slopes), terms)
        verdicts &= ~(abs(changes) > tolerance * sizes).any(axis=0)
        seen |= np.isfinite(changes).any(axis=0)
    return verdicts & seen


def linear_laws(test: Equivariance, symbols: Sequence[sp.Symbol], state: Array, scale: Array) -> list[sp.Expr]:
    """A basis of the conserved combinations of the variables that are no angles: the left null vectors of f."""
    field, random = test.field, np.random.default_rng(0)
    real = np.flatnonzero(~field.all_angles)
    if not len(real) or not test.probes:
        return []
    states = [state + scale * random.uniform(0, 1, (len(real) + 4, len(state))) for _ in test.probes]
    rates = np.concatenate([field.full_rhs(field.lift(u), p)[:, real] for u, (_, p, _) in zip(states, test.probes)])
    rates = rates[(abs(rates) < np.sqrt(np.finfo(float).max)).all(axis=1)]
    if len(rates) <= len(real):
        return []
    sizes = np.where(rates.any(axis=0), abs(rates).max(axis=0), 1.0)
    _, singular, vectors = np.linalg.svd(rates / sizes, full_matrices=False)
    if not (null := singular <= _ROUNDING * singular[0]).any():
        return []
    space = Subspace.spanned(vectors[null])
    laws = [row / sizes for row in space.basis]
    laws = [combination(row / row[row != 0][0], [symbols[k] for k in real.tolist()]) for row in laws]
    return [law for law, holds in zip(laws, are_conserved(test, laws, _EXACT)) if holds]


def preserves_volume(field: Field, u: Array, p: Array, scale: Array) -> bool:
    """As a Hamiltonian system does. It is tested at scattered states around u."""
    jacobians = field.jacobian(u + scale * np.random.default_rng(0).uniform(0, 1, (8, len(u))), p)
    if not np.isfinite(jacobians).all():
        return False
    return bool(
        (abs(np.einsum("kii->k", jacobians)) <= _ROUNDING * abs(np.linalg.eigvals(jacobians)).max(axis=1)).all()
    )
