"""Models from the JSON data of a run folder."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from autowrap.model._encoding import decode
from autowrap.model._model import Model
from autowrap.model._network import Network
from autowrap.model._ode_model import OdeModel
from autowrap.model._populations import PHASE


def decode_model(data: Mapping[str, Any], values: Mapping[str, float]) -> Model:
    """The inverse of `Model._encoded`."""
    model = _equations(data, values)
    model._symmetries = tuple(_named(images) for images in data.get("symmetries", ()))
    model._conserved = tuple(model._in_own_symbols(decode(data.get("conserved", ())), "The conserved quantity"))
    return model


def _equations(data: Mapping[str, Any], values: Mapping[str, float]) -> Model:
    if "couplings" in data:
        g, g4, h = (sp.Lambda(PHASE, function) for function in decode(data["couplings"]))
        return Network(*data["shape"], g=g, g4=g4, h=h, parameters=values)
    equations = _named(data["equations"])
    if "xppaut" not in data:
        return Model(equations, values, data["angles"], divide_phase=data["divide_phase"])
    own = data["xppaut"]
    initial = [float(x) for x in own["initial"]]
    return OdeModel(
        equations, values, data["angles"], initial=initial, auxiliary=_named(own["aux"]), constants=own["constants"]
    )


def _named(pairs: Any) -> dict[str, sp.Expr]:
    return dict(zip(dict(pairs), decode([tree for _, tree in pairs])))
