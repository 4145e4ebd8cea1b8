"""Fourier coefficients of sympy expressions in angles."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from autowrap._arrays import TAU
from autowrap._errors import InputError
from autowrap.model._code import vectorised
from autowrap.model._lowering import lower

Wave = tuple[int, ...]
Harmonics = dict[Wave, sp.Expr]
_GRID_POINTS = 2**22


class NotTrigonometricError(InputError):
    """The expression is no trigonometric polynomial, and no tolerance was given to expand it."""


def harmonics(
    expression: sp.Expr,
    angles: Sequence[sp.Symbol],
    tolerance: float | None = None,
    values: Mapping[sp.Symbol, sp.Expr] | None = None,
) -> Harmonics:
    """The c_k in expression = sum of c_k exp(i k.angles), as expressions in the other symbols.

    With a tolerance, a factor that is no trigonometric polynomial is expanded numerically at `values`.
    """
    zero = (0,) * len(angles)
    among = set(angles)

    def visit(node: sp.Expr) -> Harmonics:
        if not node.free_symbols & among:
            return {zero: node}
        if node.is_Add:
            return _collect([pair for term in node.args for pair in visit(term).items()])
        if node.is_Mul or (node.is_Pow and node.exp.is_Integer and node.exp > 0):
            factors = map(visit, node.args) if node.is_Mul else [visit(node.base)] * int(node.exp)
            product = {zero: sp.S.One}
            for factor in factors:
                pairs = itertools.product(product.items(), factor.items())
                product = _collect([(tuple(map(sum, zip(j, k))), a * b) for (j, a), (k, b) in pairs])
            return product
        if isinstance(node, sp.sin | sp.cos) and (linear := _linear(node.args[0], angles)):
            wave, phase = linear
            half = sp.S.Half if isinstance(node, sp.cos) else -sp.I / 2
            opposite = tuple(-k for k in wave)
            return _collect([(wave, half * cis(phase)), (opposite, half.conjugate() * cis(-phase))])
        if tolerance is None:
            raise NotTrigonometricError(f"{node} is no trigonometric polynomial.")
        return _by_fft(node.xreplace(dict(values or {})), angles, tolerance)

    return visit(expression)


def _collect(pairs: Sequence[tuple[Wave, sp.Expr]]) -> Harmonics:
    terms = defaultdict(list)
    for wave, coefficient in pairs:
        terms[wave].append(coefficient)
    return {wave: total for wave, parts in terms.items() if (total := sp.Add(*parts)) != 0}


def _linear(argument: sp.Expr, angles: Sequence[sp.Symbol]) -> tuple[Wave, sp.Expr] | None:
    """(k, c) if the argument is k.angles + c with whole k."""
    wave = dict.fromkeys(angles, 0)
    phase = []
    for term in sp.Add.make_args(sp.expand_mul(argument)):
        factor, rest = term.as_coeff_Mul()
        if rest in wave and float(factor).is_integer():
            wave[rest] += int(factor)
        elif term.free_symbols & wave.keys():
            return None
        else:
            phase.append(term)
    return tuple(wave.values()), sp.Add(*phase)


def _by_fft(node: sp.Expr, angles: Sequence[sp.Symbol], tolerance: float) -> Harmonics:
    if stray := node.free_symbols - set(angles):
        raise InputError(
            f"{node} is no trigonometric polynomial, so it is expanded numerically, and "
            f"{', '.join(sorted(map(str, stray)))} cannot stay symbolic inside it. Write it as a polynomial "
            "in sines and cosines, or leave that parameter out of it."
        )
    used = [angle for angle in angles if angle in node.free_symbols]
    stand_ins = {angle.name: sp.Symbol(f"x{i}") for i, angle in enumerate(used)}
    function = vectorised([lower(node, stand_ins)], list(stand_ins.values()), [])
    probes = np.random.default_rng(0).uniform(-TAU, 2 * TAU, (16, len(used)))
    expected = function(probes, np.empty(0))[:, 0]
    size = 16
    while size ** len(used) <= _GRID_POINTS and size <= 2048:
        grid = np.stack(np.meshgrid(*[np.arange(size) * TAU / size] * len(used), indexing="ij"), axis=-1)
        spectrum = np.fft.fftn(function(grid, np.empty(0))[..., 0], norm="forward")
        large = np.argwhere(abs(spectrum) > max(tolerance / 10, 1e-16))
        waves = (large + size // 2) % size - size // 2
        coefficients = spectrum[tuple(large.T)]
        if abs(np.exp(1j * probes @ waves.T) @ coefficients - expected).max() <= tolerance:
            return {
                tuple(dict(zip(used, map(int, wave))).get(angle, 0) for angle in angles): sp.sympify(c)
                for wave, c in zip(waves, map(complex, coefficients))
            }
        size *= 2
    raise InputError(
        f"The Fourier series of {node} does not reach the tolerance {tolerance:g}. The term must be smooth and "
        "2 pi-periodic in each angle, and hold only a few angles. If it is, raise `tolerance`."
    )


def cis(phase: sp.Expr) -> sp.Expr:
    """exp(i phase), with the constant part in radicals so that roots of unity cancel."""
    constant, rest = phase.as_independent(*phase.free_symbols, as_Add=True)
    return (sp.cos(constant) + sp.I * sp.sin(constant)) * sp.expand(sp.exp(sp.I * rest))


def real_part(coefficient: sp.Expr, phase: sp.Expr = sp.S.Zero) -> sp.Expr:
    """Re(coefficient exp(i phase)), all symbols being real, as sines and cosines of summed phases."""
    terms = defaultdict(list)
    for term in sp.Add.make_args(sp.expand(coefficient, multinomial=False, log=False)):
        total, amplitude, imaginary = phase, [], False
        for factor in sp.Mul.make_args(term):
            if factor == sp.I:
                imaginary = True
            elif isinstance(factor, sp.exp) and factor.has(sp.I):
                total += sp.expand(factor.args[0] / sp.I)
            else:
                amplitude.append(factor)
        sign, wave = (-sp.sin(total) if imaginary else sp.cos(total)).as_coeff_Mul()
        terms[wave].append(sign * sp.Mul(*amplitude))
    return sp.Add(*(sp.factor_terms(sp.Add(*parts)) * wave for wave, parts in terms.items()))
