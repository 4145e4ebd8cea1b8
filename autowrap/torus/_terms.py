"""A vector field on a torus as a list of waves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from autowrap._arrays import Array
from autowrap._errors import InputError
from autowrap.model._harmonics import harmonics
from autowrap.model._model import Model
from autowrap.model._populations import PopulationField

_MAX_BYTES = 2e9


@dataclass(frozen=True)
class Terms:
    """Term j adds Re(amplitudes[which[j]] exp(i waves[j].theta)) to the equation rows[j]."""

    rows: Array
    waves: Array
    which: Array
    amplitudes: list[sp.Expr]


def terms_of(model: Model, tolerance: float, values: Mapping[sp.Symbol, sp.Expr]) -> Terms:
    if isinstance(model._field, PopulationField):
        return _of_populations(model._field)
    rows, waves, amplitudes = [], [], []
    for row, side in enumerate(model.equations.values()):
        for wave, amplitude in harmonics(side, model.variables, tolerance, values).items():
            lead = next((k for k in wave if k), 0)
            if lead >= 0:  # the opposite wave carries the conjugate
                rows.append(row)
                waves.append(wave)
                amplitudes.append(amplitude * (2 if lead else 1))
    shape = len(rows), len(model.variables)
    return Terms(np.array(rows, int), np.array(waves, int).reshape(shape), np.arange(len(rows)), amplitudes)


def _of_populations(field: PopulationField) -> Terms:
    """Built from indices, so that sympy never sees the n^4 terms."""
    m, n = field.shape
    if 4 * (m * n) ** 2 * n**3 * sum(row[1] != 0 for row in field.series) > _MAX_BYTES:
        raise InputError(
            f"A {m}x{n} network exceeds the size limit of the torus method. Start from model.settle(state)."
        )
    unit = np.eye(m * n, dtype=np.int16)
    k, j = np.divmod(np.arange((m * n) ** 2), m * n)
    within = (k // n == j // n) & (j != k)
    pairs = unit[j] - unit[k]
    blocks = [(np.arange(m * n), np.zeros_like(unit), field.mean)]
    for harmonic, (a, b, c) in enumerate(field.series, start=1):
        blocks += [(k[within], harmonic * pairs[within], a), (k, harmonic * pairs, c)]
        if b != 0 and m > 2:  # with fewer populations the two neighbours cancel
            # The terms p = q of the two neighbours cancel as well.
            inside = pairs[within].reshape(m, n * (n - 1), m * n)
            for step in (1, -1):
                waves = inside[:, :, None] + np.roll(inside, -step, axis=0)[:, None]
                rows = np.repeat(k[within], n * (n - 1))
                blocks.append((rows, harmonic * waves.reshape(-1, m * n), step * b / n**2))
    blocks = [block for block in blocks if block[2] != 0]
    which = np.repeat(np.arange(len(blocks)), [len(block[0]) for block in blocks])
    rows, waves = (np.concatenate([block[i] for block in blocks]) for i in (0, 1))
    return Terms(rows, waves, which, [block[2] for block in blocks])
