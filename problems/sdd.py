"""The periodic orbits on the torus SDD: Figure 2 of Bick, Mujica and Rink (arXiv:2408.02119).

The published values belong to beta = 0, which is the default of `Network`.
"""

import autowrap as aw

model = aw.Network(populations=3, size=2)
ranges = {"delta": (0, 2)}


def starts(model):
    return model.torus("SDD").orbits()


def figure(diagram, ax):
    diagram.plot(model.theta(3, 1) - model.theta(2, 1), wrap=0.4, ax=ax)
