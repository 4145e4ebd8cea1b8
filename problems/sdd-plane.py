"""The (r, delta) plane on SDD: Figure 4 of Bick, Mujica and Rink (arXiv:2408.02119)."""

import autowrap as aw

model = aw.Network(populations=3, size=2)
ranges = {"delta": (0, 0.7)}
plane = {"r": (0, 0.4), "delta": (0.002, 0.9)}


def starts(model):
    return model.torus("SDD").orbits()


def study(starts):
    start = starts[0]
    r = start.model.parameters["r"]
    in_r = aw.follow(start, {"r": plane["r"]}, name="primary orbits in r", DSMAX=0.05)
    pitchfork = aw.follow(start, ranges).point("BP")
    isola = aw.follow(pitchfork, ranges)
    return [
        aw.follow(in_r.point("LP"), plane, name="SN_p", at={"r": [0.01, 0.02, 0.03]}),
        # The two folds of the isola lie on one curve, on either side of its cusp.
        aw.follow(isola.point("LP"), plane, name="SN1, SN2", at={"r": [r]}),
        aw.follow(pitchfork, plane, name="BP", at={"r": [r]}),
        aw.follow(isola.point("TR"), plane, name="TR", at={"r": [r]}),
        in_r,
    ]
