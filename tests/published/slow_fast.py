"""Stiff and slow-fast models. Each has one branch of orbits: through its attractor, or from a Hopf point."""

from dataclasses import dataclass

from sympy import cosh, exp, symbols, tanh

import autowrap as aw
from published import chemistry


@dataclass(frozen=True)
class SlowFast:
    """The orbits from the Hopf point nearest to `hopf`, or else through the attractor; with their kinds of point."""

    name: str
    source: str
    equations: dict
    parameters: dict
    state: tuple
    free: str
    span: tuple
    labels: str
    hopf: float | None = None
    ends: tuple = ("met another", "met another")

    def start(self):
        model = aw.Model(self.equations, self.parameters)
        return model.settle(self.state) if self.hopf is None else model.equilibrium(self.state)

    def follow(self, start, **options):
        ranges = {self.free: self.span}
        if self.hopf is not None:
            start = aw.follow(start, ranges).point("HB", near={self.free: self.hopf})
        return aw.follow(start, ranges, **options)

    def check(self, branch):
        assert " ".join(point.kind for point in branch.points() if point.kind != "EP") == self.labels, branch
        assert tuple(end.reason for end in branch.ends) == self.ends, branch
        assert not branch.warnings
        assert branch.verify()


def van_der_pol_canard():
    x, y, a, eps = symbols("x y a eps")
    return SlowFast(
        name="van_der_pol_canard",
        source="Benoit, Callot, Diener and Diener (1981), van der Pol's equation with a constant force",
        equations={x: (y - x**3 / 3 + x) / eps, y: a - x},
        parameters={a: 0.5, eps: 0.001},
        state=(0.5, -0.458),
        free="a",
        span=(0.5, 1.1),
        labels="",
        hopf=1,
        ends=("met another", "range left"),
    )


def gene_switch():
    x, y, s = symbols("x y s")
    return SlowFast(
        name="gene_switch",
        source="A gene that activates itself and, slowly, its repressor",
        equations={x: 0.01 + 2 * (s * x) ** 3 / ((s * x) ** 3 + (9 * y) ** 3 + 8000) - 0.05 * x, y: 0.001 * (x - y)},
        parameters={s: 0.1},
        state=(0.2, 0.2),
        free="s",
        span=(0.1, 20),
        labels="LP",
        hopf=11.2,
        ends=("met another", "period grows"),
    )


def fitzhugh_nagumo():
    v, w, Iapp, eps = symbols("v w Iapp eps")
    return SlowFast(
        name="fitzhugh_nagumo",
        source="FitzHugh (1961), with a recovery that is eight times slower; from memory",
        equations={v: v - v**3 / 3 - w + Iapp, w: eps * (v + 0.7 - 0.8 * w)},
        parameters={Iapp: 0, eps: 0.01},
        state=(-1.199408, -0.62426),
        free="Iapp",
        span=(0, 2),
        labels="LP LP HB",
        hopf=0.3,
    )


def oregonator_cycles():
    case = chemistry.oregonator()
    return SlowFast(
        name="oregonator_cycles",
        source="Field and Noyes (1974), with the rate constants of Field and Forsterling (1986); from memory",
        equations=case.equations,
        parameters=case.parameters,
        state=case.state,
        free=case.free,
        span=case.span,
        labels="LP LP HB",
        hopf=0.5,
    )


def hodgkin_huxley():
    """mV, ms, uA/cm^2."""
    V, m, h, n, Iapp = symbols("V m h n Iapp")
    return SlowFast(
        name="hodgkin_huxley",
        source="Hodgkin and Huxley (1952), with the rest at -65 mV; from memory",
        equations={
            V: Iapp - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4),
            m: 0.1 * (V + 40) / (1 - exp(-(V + 40) / 10)) * (1 - m) - 4 * exp(-(V + 65) / 18) * m,
            h: 0.07 * exp(-(V + 65) / 20) * (1 - h) - h / (1 + exp(-(V + 35) / 10)),
            n: 0.01 * (V + 55) / (1 - exp(-(V + 55) / 10)) * (1 - n) - 0.125 * exp(-(V + 65) / 80) * n,
        },
        parameters={Iapp: 0},
        state=(-65, 0.053, 0.596, 0.318),
        free="Iapp",
        span=(0, 200),
        labels="LP PD PD LP LP HB",
        hopf=9.8,
    )


def jansen_rit():
    """mV and seconds."""
    y, (p, C) = symbols("y0:6"), symbols("p C")
    A, B, a, b = 3.25, 22, 100, 50

    def rate(v):
        return 5 / (1 + exp(0.56 * (6 - v)))

    forces = [
        A * a * rate(y[1] - y[2]) - 2 * a * y[3] - a**2 * y[0],
        A * a * (p + 0.8 * C * rate(C * y[0])) - 2 * a * y[4] - a**2 * y[1],
        B * b * 0.25 * C * rate(0.25 * C * y[0]) - 2 * b * y[5] - b**2 * y[2],
    ]
    return SlowFast(
        name="jansen_rit",
        source="Jansen and Rit (1995), a cortical column, as analysed by Grimbert and Faugeras (2006); from memory",
        equations=dict(zip(y, [*y[3:], *forces])),
        parameters={p: 400, C: 135},
        state=(0.129, 30.6, 21.8, 0, 0, 0),
        free="p",
        span=(-100, 400),
        labels="HB",
        hopf=316,
    )


def hindmarsh_rose_bursts():
    x, y, z, Iapp, b, mu = symbols("x y z Iapp b mu")
    return SlowFast(
        name="hindmarsh_rose_bursts",
        source="Hindmarsh and Rose (1984), with the values of Linaro, Champneys, Desroches and Storace (2012)",
        equations={x: y - x**3 + b * x**2 + Iapp - z, y: 1 - 5 * x**2 - y, z: mu * (4 * (x + 1.6) - z)},
        parameters={Iapp: 2, b: 3, mu: 0.01},
        state=(-1, -5, 2),
        free="Iapp",
        span=(1.5, 2.6),
        labels="LP LP PD PD PD",
        ends=("range left", "range left"),
    )


def morris_lecar_slow():
    """mV, ms, uA/cm^2."""
    V, w, Iapp, phi = symbols("V w Iapp phi")
    calcium, potassium = (1 + tanh((V + 1.2) / 18)) / 2, (1 + tanh((V - 2) / 30)) / 2
    return SlowFast(
        name="morris_lecar_slow",
        source="Morris and Lecar (1981), the Hopf values of Rinzel and Ermentrout (1998), with a tenth of their phi",
        equations={
            V: (Iapp - 4.4 * calcium * (V - 120) - 8 * w * (V + 84) - 2 * (V + 60)) / 20,
            w: phi * (potassium - w) * cosh((V - 2) / 60),
        },
        parameters={Iapp: 0, phi: 0.004},
        state=(-60.9, 0.015),
        free="Iapp",
        span=(0, 300),
        labels="LP LP HB",
        hopf=85,
    )


def koper():
    x, y, z, k, lam, eps = symbols("x y z k lam eps")
    return SlowFast(
        name="koper",
        source="Koper (1995), an electrochemical oscillator; from memory",
        equations={x: (k * y - x**3 + 3 * x - lam) / eps, y: x - 2 * y + z, z: y - z},
        parameters={lam: 0, k: -10, eps: 0.01},
        state=(2, 0, 0),
        free="lam",
        span=(0, 6),
        labels="",
        ends=("range left", "range left"),
    )


def bykov():
    x, y, s, q2, k = symbols("x y s q2 k")
    z = 1 - x - y - s
    return SlowFast(
        name="bykov",
        source="Bykov, Yablonskii and Kim (1978), oxidation of carbon monoxide; from memory",
        equations={x: 5 * z**2 - 2 * x**2 - 10 * x * y, y: q2 * z - 0.1 * y - 10 * x * y, s: 0.0675 * (z - k * s)},
        parameters={q2: 1.4707, k: 0.4},
        state=(0.00295, 0.762, 0.168),
        free="q2",
        span=(0.5, 2),
        labels="LP LP HB",
        hopf=1.04,
    )


CASES = {
    case.name: case
    for case in (
        van_der_pol_canard(),
        gene_switch(),
        fitzhugh_nagumo(),
        oregonator_cycles(),
        hodgkin_huxley(),
        jansen_rit(),
        hindmarsh_rose_bursts(),
        morris_lecar_slow(),
        koper(),
        bykov(),
    )
}
