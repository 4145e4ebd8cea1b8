"""An orbit integrated afresh by scipy, for `verify`. It shares no code with the audit's multipliers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from autowrap._arrays import Array
from autowrap.results._orbit import Orbit, subdivide
from autowrap.results._system import Dynamics

_SEGMENTS = 8
_STRETCH = 4.0  # a segment may shrink or turn an error by e to this power at most, and amplify it by half that
_STIFF = 1000  # segments: with more, decay no longer cuts them, and a stiff method takes over
_ORBIT_ERROR = 1e-5  # relative: what the error of an orbit does to its rates of growth and decay
_ACCURACY = 1e-11  # of the integration, in the scales


@dataclass(frozen=True)
class Shot:
    """In the scales: the `gaps` between the segments, and the transition matrix of each `across` the flow.

    `drift` is that of the trivial exponent from 0.
    """

    gaps: Array
    across: Array
    drift: float

    @cached_property
    def _product(self) -> tuple[Array, Array]:
        """Up to its size; and the logarithm of its growth in each segment, less the mean."""
        product, growths = np.eye(self.across.shape[1]), np.empty(len(self.across))
        for k, factor in enumerate(self.across):
            product = factor @ product
            growths[k] = abs(product).max(initial=0.0) or 1.0
            product /= growths[k]
        return product, np.log(growths) - np.log(growths).mean()

    @property
    def _excess(self) -> Array:
        return self._product[1]

    @property
    def leading_sign(self) -> float:
        """Of the multiplier of greatest size, however great."""
        values = np.linalg.eigvals(self._product[0])
        return float(np.sign(values[abs(values).argmax()].real))

    @property
    def error(self) -> float:
        """Of the exponents. In sum they are off by the drift, and on a canard they are growth less as much decay."""
        return self.drift + _ORBIT_ERROR * float(np.ptp(np.cumsum(self._excess)))

    @cached_property
    def _pencil(self) -> tuple[Array, Array]:
        """(A, B) with A y(0) = B y(1). Eliminating by orthogonal maps, it holds huge and tiny multipliers alike."""
        n, across = self.across.shape[1], self.across * np.exp(-self._excess)[:, None, None]  # the same product, evenly
        a, b = across[0], np.eye(n)
        for factor in across[1:]:
            q = np.linalg.qr(np.vstack([b, factor]), mode="complete")[0][:, n:].T
            a, b = -q[:, :n] @ a, q[:, n:]
        return a, b

    def multipliers(self) -> Array:
        """Without the trivial one. They are accurate on the Riemann sphere."""
        from scipy.linalg import eigvals

        if not self.across.shape[1]:
            return np.empty(0, complex)
        alpha, beta = eigvals(*self._pencil, homogeneous_eigvals=True)
        return alpha / np.where(abs(beta) < np.finfo(float).eps ** 2, np.finfo(float).eps ** 2, beta)

    def backward_errors(self, multiplier: complex) -> Array:
        """About how much the segments would have to change for it to have one eigenvector, two, ..."""
        a, b = self._pencil
        return len(self.gaps) * np.linalg.svd(a - multiplier * b, compute_uv=False)[::-1] / np.hypot(1, abs(multiplier))


def _cuts(orbit: Orbit, rates: Array) -> Array:
    """Segments of bounded stretch, given the rate at each node."""
    cost = np.diff(orbit.mesh) * np.maximum(rates[1:], rates[:-1]).reshape(orbit.intervals, -1).max(axis=1) / _STRETCH
    pieces = cost.astype(int) + 1
    fine = subdivide(orbit.mesh, pieces)
    spent = np.append(0, np.cumsum(np.repeat(cost / pieces, pieces))) + _SEGMENTS * fine
    return np.append(fine[:-1][np.diff(np.floor(spent[:-1]), prepend=-1) > 0], 1.0)


def _stiff_rates(orbit: Orbit, rates: Array) -> Array:
    """As much of the slowest decay across the flow as may undo the growth."""
    ordered = np.sort(rates, axis=1)
    growth, decay = ordered[:, -1].clip(0), abs(ordered[:, -min(2, rates.shape[1])])
    undone = 2 * (orbit.weights @ growth + _SEGMENTS * _STRETCH)
    return decay * undone / max(orbit.weights @ decay, undone)


def shoot(dynamics: Dynamics, p: Array, orbit: Orbit, period: float, shift: Array, scale: Array) -> Shot | None:
    """None if the integration fails."""
    from scipy.integrate import solve_ivp

    n = len(scale)
    jacobians = np.nan_to_num(dynamics.jacobian(orbit.values, p), posinf=0, neginf=0)
    exponents = period * np.linalg.eigvals(jacobians)
    stiff = orbit.weights @ abs(exponents).max(axis=1) > _STIFF * _STRETCH
    rates = _stiff_rates(orbit, exponents.real) if stiff else abs(exponents).max(axis=1)
    cuts = _cuts(orbit, np.maximum(rates, 2 * exponents.real.max(axis=1)))
    cuts = np.union1d(cuts, orbit.mesh) if stiff else cuts
    starts, lengths = orbit.at(cuts[:-1]), period * np.diff(cuts)

    def variational(_: float, y: Array) -> Array:
        y = y.reshape(-1, n + 1, n)
        u = starts + scale * y[:, 0]
        rate = [dynamics.rhs(u, p)[:, None], y[:, 1:] @ (dynamics.jacobian(u, p) * scale).swapaxes(1, 2)]
        return (lengths[:, None, None] * np.concatenate(rate, axis=1) / scale).ravel()

    # All segments at once. The stiff part of their Jacobian is a band.
    method: dict[str, Any] = {"method": "LSODA", "lband": n - 1, "uband": n - 1} if stiff else {"method": "DOP853"}
    initial = np.tile(np.eye(n + 1, n, -1).ravel(), len(starts))
    run = solve_ivp(variational, (0, 1), initial, rtol=_ACCURACY, atol=_ACCURACY, t_eval=[1], **method)
    final = (run.y[:, -1] if run.success else np.nan * initial).reshape(-1, n + 1, n).swapaxes(1, 2)
    if not np.isfinite(final).all():
        return None
    gaps = final[..., 0] - (np.vstack([starts[1:], starts[0] + shift]) - starts) / scale
    frames = np.linalg.qr((dynamics.rhs(starts, p) / scale)[..., None], mode="complete")[0]
    turned = np.roll(frames, -1, axis=0).swapaxes(1, 2) @ final[..., 1:] @ frames
    return Shot(gaps, turned[:, 1:, 1:], float(abs(np.log(abs(turned[:, 0, 0])).sum())))
