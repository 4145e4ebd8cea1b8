"""Conserved quantities: finding the linear ones, and checking those that users name."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap.model._code import vectorised
from autowrap.model._field import Field
from autowrap.model._lowering import lower_all, partials
from autowrap.model._probes import Probes, row_by_row
from autowrap.model.symmetry._fixed_space import Subspace
from autowrap.model.symmetry._report import combination

_ROUNDING = 1e-10  # of a sum that should vanish, relative to its terms
_INDEPENDENT = 1e-4  # of a gradient's size one scale away: what remains of it beside the earlier ones
_EXACT = 1e-13  # the same for a law that nobody has named, since a slow leak must not pass for one


def gradients(field: Field, quantities: Sequence[sp.Expr], x: Array, p: Array) -> Array:
    """With the axes (state, quantity, variable), for all the variables."""
    entries = partials(lower_all(quantities, field.stand_ins), field.x_symbols)
    found = np.zeros((len(x), len(quantities), x.shape[1]))
    rows, columns = np.array(list(entries), int).reshape(-1, 2).T
    found[:, rows, columns] = vectorised(list(entries.values()), field.x_symbols, field.p_symbols)(x, p)
    return found


def independent(field: Field, quantities: Sequence[sp.Expr], u: Array, p: Array, scale: Array) -> dict[sp.Expr, float]:
    """Those whose gradients at u are independent of the earlier ones, each with what a move by the scales changes."""
    if not quantities:
        return {}
    here, beside = gradients(field, quantities, field.lift(np.array([u, u + scale])), p)[..., field.kept] * scale
    found, taken = {}, np.empty((0, len(u)))
    for quantity, gradient, other in zip(quantities, here, beside):
        rest, size = gradient - taken.T @ (taken @ gradient), np.fmax(*np.linalg.norm([gradient, other], axis=1))
        if np.linalg.norm(rest) > _INDEPENDENT * size:
            taken, found[quantity] = np.vstack([taken, rest / np.linalg.norm(rest)]), float(size)
    return found


def are_conserved(probes: Probes, quantities: Sequence[sp.Expr], tolerance: float = _ROUNDING) -> Array:
    """For each, whether grad H . f vanishes wherever it is defined, beside the rounding of f."""
    field, verdicts, seen = probes.field, np.ones(len(quantities), bool), np.zeros(len(quantities), bool)
    for x, p, rates in probes.sets:
        with np.errstate(all="ignore"):
            slopes = gradients(field, quantities, x, p)
            terms = abs(rates) + np.einsum(
                "kij,kj->ki", abs(np.nan_to_num(row_by_row(field, field.full_jacobian, x, p))), abs(x)
            )
            changes, sizes = np.einsum("kqi,ki->kq", slopes, rates), np.einsum("kqi,ki->kq", abs(slopes), terms)
        verdicts &= ~(abs(changes) > tolerance * sizes).any(axis=0)
        seen |= np.isfinite(changes).any(axis=0)
    return verdicts & seen


def _totals(basis: Array) -> Array:
    """The basis without negative entries in which each row has a variable of its own, if there is one.

    In a reaction network these are the totals of the species. Every other column is a positive sum of those own ones.
    """
    if len(basis) == 1 or (basis >= 0).all():
        return basis
    from scipy.optimize import nnls

    own = np.flatnonzero(basis.any(axis=0)).tolist()
    for k in own[::-1]:
        others = [j for j in own if j != k]
        if nnls(basis[:, others], basis[:, k])[1] < _ROUNDING**0.5 * np.linalg.norm(basis[:, k]):
            own = others
    if len(own) > len(basis):
        return basis
    totals = np.linalg.solve(basis[:, own], basis)
    return totals * (abs(totals) > _ROUNDING * abs(totals).max(axis=1, keepdims=True))


def linear_laws(probes: Probes, symbols: Sequence[sp.Symbol], state: Array, scale: Array) -> list[sp.Expr]:
    """A basis of the conserved combinations of the variables that are no angles: the left null vectors of f."""
    field, random = probes.field, np.random.default_rng(0)
    real = np.flatnonzero(~field.all_angles)
    if not len(real) or not probes.sets:
        return []
    count, values = 3 * (len(real) + 4), np.concatenate([p for _, p, _ in probes.sets])
    x = field.lift(state + scale * random.uniform(0, 1, (count, len(state))))
    rates = row_by_row(field, field.full_rhs, x, np.resize(values, (count, values.shape[1])))[:, real]
    rates = rates[(abs(rates) < np.sqrt(np.finfo(float).max)).all(axis=1)]
    if len(rates) <= len(real):
        return []
    sizes = np.where(rates.any(axis=0), abs(rates).max(axis=0), 1.0)
    _, singular, vectors = np.linalg.svd(rates / sizes, full_matrices=False)
    if not (null := singular <= _ROUNDING * singular[0]).any():
        return []
    laws = [row / sizes for row in _totals(Subspace.spanned(vectors[null]).basis)]
    laws = [combination(row / row[row != 0][0], [symbols[k] for k in real.tolist()]) for row in laws]
    return [law for law, holds in zip(laws, are_conserved(probes, laws, _EXACT)) if holds]


def preserves_volume(field: Field, u: Array, p: Array, scale: Array) -> bool:
    """As a Hamiltonian system does. It is tested at scattered states around u."""
    jacobians = field.jacobian(u + scale * np.random.default_rng(0).uniform(0, 1, (8, len(u))), p)
    if not np.isfinite(jacobians).all():
        return False
    return bool(
        (abs(np.einsum("kii->k", jacobians)) <= _ROUNDING * abs(np.linalg.eigvals(jacobians)).max(axis=1)).all()
    )
