"""The periodic orbits on the torus SSD: Figure 6 of Bick, Mujica and Rink (arXiv:2408.02119)."""

import autowrap as aw

model = aw.Network(populations=3, size=2)
ranges = {"delta": (0, 2)}


def starts(model):
    return model.torus("SSD").orbits()


def figure(diagram, ax):
    diagram.plot(model.theta(2, 1) - model.theta(1, 1), wrap=-0.8, ax=ax)
