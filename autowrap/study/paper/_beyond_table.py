"""The rows of the table that answer the paper's open questions."""

from collections.abc import Iterator

import numpy as np

from autowrap.results._breakdown import Breakdown, Loss
from autowrap.study.paper._beyond import DELTAS, FATES, STUDIED, Beyond, Landing
from autowrap.study.paper._verdicts import Row

_OPEN = "not given"
_NEGLIGIBLE = 5e-3  # of a fundamental domain


def _cause(loss: Loss) -> str:
    orbit = loss.orbit.partition("= ")[2]
    across = ", across the fixed space" * loss.transverse
    return f"orbit {orbit}: exponents {loss.tangential:.4f} and {loss.normal:.4f}{across}"


def _breakdown_rows(name: str, found: Breakdown) -> Iterator[Row]:
    full = {order: found.loss(order, False) for order in (2, 1)}
    for fixed_space in (False, True):
        for order, whole in full.items():
            loss = found.loss(order, fixed_space)
            if loss is not None and not (fixed_space and whole and loss.value == whole.value):
                title = f"{name}: order {order} is lost{' in the fixed space' * fixed_space}"
                yield title, _OPEN, f"{loss.value:.6f}", _cause(loss)
    first = min(point.parameters["delta"] for point in found.points("BP"))
    sooner = found.value is not None and found.value < first
    verdict = f"{'agrees' if sooner else 'differs'}: the first BP is at {first:.6f}"
    yield f"{name}: breaks down before its orbits branch", "suspected", "yes" if sooner else "no", verdict


def _landing_row(x: Landing) -> Row:
    shares = {fate: share for fate, share in zip(FATES, x.shares) if share > _NEGLIGIBLE}
    computed = "; ".join(f"{share:.0%} {fate}" for fate, share in shares.items())
    onward = x.shares[:2].sum() > _NEGLIGIBLE
    remark = (
        f"passes DSD in a time of {x.passage:.1f}" if onward else "the cycle is broken here" * bool(x.shares[2] > 1 / 2)
    )
    return f"SSD: orbit {x.orbit} at delta = {x.delta:g} leads to", _OPEN, computed, remark


def _cycle_rows(beyond: Beyond) -> Iterator[Row]:
    yield from (_landing_row(beyond.landing(delta, orbit)) for orbit in ("0", "pi") for delta in DELTAS)
    studied, last = beyond.landing(STUDIED, "0"), beyond.landing(DELTAS[-1], "pi")
    for x in (studied, last):
        multipliers = x.sheet.segments[0].source.multipliers
        assert multipliers is not None
        yield f"SSD: multiplier of orbit {x.orbit} at delta = {x.delta:g}", _OPEN, f"{multipliers[1].real:.5f}", ""
    yield "SSD: period of the secondary orbit there", _OPEN, f"{last.sheet.targets[0].period:.6f}", ""
    where = f"orbit 0 at delta = {STUDIED:g}"
    yield f"SSD: switches of the outcome from {where}", _OPEN, str(studied.switches), "at least"
    for name, link in beyond.links.items():
        verdict = "verified" if link.verify() else "not verified"
        yield f"SSD: connection from {where} to {name}", _OPEN, f"of period {link.limits[1].period:.6f}", verdict
    for orbit, branch in zip(("0", "pi"), beyond.breakdowns["SSD"].branches[::2]):
        rates = [np.interp(STUDIED, branch["delta"], branch[name]) for name in branch.columns if "transverse" in name]
        ratio = -min(rates) / max(rates)
        title = f"SSD: contraction over expansion on orbit {orbit} at delta = {STUDIED:g}"
        yield title, _OPEN, f"{ratio:.1f}", f"visits grow {'longer' if ratio > 1 else 'shorter'}"


def beyond_rows(beyond: Beyond) -> list[Row]:
    rows = [row for name, found in beyond.breakdowns.items() for row in _breakdown_rows(name, found)]
    lost = next(curve for curve in beyond.plane.branches if curve.name == "breakdown")
    place = f"({lost['r'][0]:.3f}, {lost['delta'][0]:.3f})"
    unlocks = any(x.name == "unlocking" and x["r"].max() < lost["r"][0] for x in beyond.plane.branches)
    rows.append(
        ("SDD: the breakdown curve begins at (r, delta)", _OPEN, place, "before it the flow unlocks first" * unlocks)
    )
    return [*rows, *_cycle_rows(beyond)]
