"""Kinds of special point, and reasons for a branch to end."""

from dataclasses import dataclass
from enum import StrEnum

from autowrap._errors import unknown


class Kind(StrEnum):
    """AUTO's names, and names in their style for what AUTO has none for."""

    RG = "RG"  # a regular point
    EP = "EP"  # end point
    MX = "MX"  # no convergence
    UZ = "UZ"  # a parameter value that was asked for
    LP = "LP"  # fold
    BP = "BP"  # branch point
    HB = "HB"  # Hopf
    PD = "PD"  # period doubling
    TR = "TR"  # torus
    HOM = "HOM"  # homoclinic orbit
    HET = "HET"  # heteroclinic orbit, or cycle of saddles
    SNIC = "SNIC"  # saddle-node on the orbit
    CP = "CP"  # cusp
    DP = "DP"  # degenerate pitchfork or period doubling: a fold curve ends on a BP or PD curve
    BT = "BT"  # Bogdanov-Takens
    GH = "GH"  # generalised Hopf
    CH = "CH"  # Chenciner: a degenerate torus bifurcation
    ZH = "ZH"  # zero-Hopf
    HH = "HH"  # double Hopf
    R1 = "R1"  # strong resonances 1:1 to 1:4
    R2 = "R2"
    R3 = "R3"
    R4 = "R4"
    LBP = "LBP"  # two of LP, BP, PD and TR at once
    LPD = "LPD"
    LTR = "LTR"
    BPD = "BPD"
    BTR = "BTR"
    PTR = "PTR"
    TTR = "TTR"
    NS = "NS"  # on a connection: neutral saddle
    SF = "SF"  # the change between a saddle and a saddle-focus
    NCH = "NCH"  # non-central: the saddle has an eigenvalue 0
    SH = "SH"  # Shilnikov-Hopf: it has a pair on the imaginary axis
    NH = "NH"  # on a torus: some order of normal hyperbolicity is lost

    def __repr__(self) -> str:
        return repr(self.value)


PLAIN = frozenset({Kind.RG, Kind.EP, Kind.MX, Kind.UZ})
CODIMENSION_ONE = frozenset({Kind.LP, Kind.BP, Kind.HB, Kind.PD, Kind.TR})
DOUBLING = frozenset({Kind.PD, Kind.DP, Kind.R2, Kind.LPD, Kind.PTR})  # where doubled orbits can end
CONNECTIONS = frozenset({Kind.HOM, Kind.HET, Kind.SNIC})
# The kinds that have a criticality, each with the point at which that changes.
DEGENERATE = {Kind.HB: Kind.GH, Kind.BP: Kind.DP, Kind.PD: Kind.DP, Kind.TR: Kind.CH}


class Criticality(StrEnum):
    SUPERCRITICAL = "supercritical"
    SUBCRITICAL = "subcritical"
    TRANSCRITICAL = "transcritical"

    def __repr__(self) -> str:
        return repr(self.value)


CRITICALITIES = (None, *Criticality)  # by the number that stands for each in a table


def as_kind(name: str) -> Kind:
    try:
        return Kind(str(name).upper())
    except ValueError:
        raise unknown("kind of point", name, Kind.__members__) from None


class Reason(StrEnum):
    RANGE = "range left"
    CLOSED = "closed"
    MET = "met another"
    PERIOD = "period grows"
    PERIOD_FALLS = "period falls"
    UNBOUNDED = "state grows"
    FAMILY = "family"
    ISOLATED = "isolated"
    CAUSE = "cause changes"
    LIMIT = "limit bifurcates"
    STEPS = "step limit"
    TIME = "time limit"
    FAILED = "no convergence"
    IMPORTED = "end of file"

    def __repr__(self) -> str:
        return repr(self.value)


ASYMPTOTIC = frozenset({Reason.PERIOD, Reason.PERIOD_FALLS, Reason.UNBOUNDED})  # ends that are never reached
CUT_SHORT = frozenset({Reason.STEPS, Reason.TIME, Reason.FAILED})


@dataclass(frozen=True)
class End:
    """Why a branch stops, and the first free parameter there: its limit, if the end is never reached."""

    reason: Reason
    value: float

    def __str__(self) -> str:
        where = "towards" if self.reason in ASYMPTOTIC else "at"
        return f"{self.reason} {where} {self.value:.6g}"
