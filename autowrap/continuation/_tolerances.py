"""The tolerances of continuation. None has a unit.

"Arclength" is that of `Frame`: each variable counts in its scale, the period relative to itself, and a
whole range as RANGE_LENGTH. "Position" is a parameter as a share of its range.
"""

# Steps

RANGE_LENGTH = 4.0  # with the default DSMAX of 0.1, a step covers a fortieth of the range at most
SCALE_DRIFT = 4.0  # a run is cut where a scale has changed by this factor, since its steps then mean something else
FAR_ORIGIN = 8.0  # scales: a variable farther from 0 is measured from its mean, which saves AUTO's printed digits
LONGEST_STEP = 2.5  # times DSMAX: a longer one, in the scales at its beginning, is taken again
SHORTEST_STEP = 1e-7  # arclength: a window within it would divide AUTO's printed digits by too little
OVERSHOOT = 0.3  # steps: how far AUTO may pass the boundary, so that a bifurcation on it gets a sign on both sides
NEARBY = 1e-3  # arclength: a correction that moves a solution by more has found another
NULL_STEP = 1e-8  # arclength: a step that only converges a solution on another mesh

# What AUTO's output can show

PRINTED = 1e-10  # scales or position: ten times the last digit that AUTO prints
ON_BOUNDARY = 1e-10  # position: a solution this near the end of a range cannot be told from it

# The mesh

MESH_ERROR = 1e-6  # scales: the error of an orbit between the points of an adapted mesh; at them it is far less
WORST_MESH_ERROR = 2e-5  # the same where the mesh lags a step behind; a fifth of ROUGH
LEAST_MESH_ERROR = 1e-7  # the same: the trivial multiplier cannot ask for a mesh finer than gives this
DRIFT = 1e-7  # the error of Floquet exponents at a bifurcation, which bounds that of its place
DRIFT_ON_SPHERE = 1e-5  # their error elsewhere, on the Riemann sphere: a tenth of what `verify` allows
DRIFT_SHARE = 1e-2  # their error as a share of the least of them, so that its sign is beyond doubt
PLANE_DRIFT = 1e-4  # the relative error of a dip towards an invariant plane, which shifts the period
CRITICAL_MISS = 1e-4  # how far from the boundary the exponent that defines a curve may lie, as in `verify`
FINEST_MESH = 16  # times the first: beyond that more intervals rarely help, and AUTO's time grows with them
COLLAPSE = 1 / 30  # an orbit that shrinks by this factor in one step has fallen onto an equilibrium
VANISHED = 3e-3  # scales: an amplitude below which the parameters on a curve, which move as its square, are at rest
SMALL_LOOP = 1e-2  # scales: a connection that has shrunk to this size is taken to the BT point at which it ends
DISTINCT = 30  # errors: a smaller oscillation, or difference between two halves of an orbit, may be none

# Detection

CROWDED = 0.15  # steps: a node this near a zero may lie on another branch, or has no firm sign
BEND = 0.9  # the cosine between successive steps below which the branch is not resolved
HAIRPIN = 0.3  # the same cosine below which the step may have turned back
SWERVE = 1e-5  # the least angle of a step that leads off to a parallel course
SIDESTEP = 30  # and its least offset, in errors of the solutions
CONVEXITY = 2.0  # the safety factor on how near zero a test function can come within a step

# Location

LOCATED = 2e-7  # arclength: the error of a located point, by an estimate that is usually far too large
LOCATED_EXACTLY = 2e-9  # the same for solutions without a mesh, as far as one window of shorter steps gets it
TOLERABLE = 3e-5  # arclength: the same, where shorter steps would come too near a singular point
RESOLVED = 1e-3  # the error of a window's polynomial, as a share of its length, up to which it is read
LONG_WINDOW = 0.15  # times DSMAX: a shorter one has done what shorter steps can for LOCATED_EXACTLY
ARRIVAL = 0.03  # how near a window must come to the far end of its step, as a share of its length
TOGETHER = 1e-5  # arclength: zeros that are this near each other make one point
AT_END = 1e-4  # arclength: a zero this near a singular end belongs to it, since its place is no better known
FIRM = 10  # a sign counts where the value is so many times its error
IMPERFECTION = 10  # a mesh breaks a branch point by about its drift; this is the margin on that
VANISHING = 0.05  # a quantity vanishes at a point where it is below this share of its size across the window

# Points of codimension two

SAME_PLACE = 1e-4  # position: two of one kind are the same, since one that ends a curve is less sharply located

# Symmetry

SYMMETRIC = 1e-4  # scales: a solution this near its image has that symmetry; no mesh is rougher

# Ends that are never reached

NEAR_LIMIT = 1e-6  # position: how near a branch is followed to the value that it tends to
NEAR_LIMIT_WHEN_STUCK = 2e-3  # and how near will do where AUTO fails first, or the multipliers lose their sign

# Orbit segments

SEGMENT_ERROR = 1e-6  # scales: the error between the points of its mesh at which a segment gets a finer one
LEAVING = 1e-4  # scales: how far from its limit a segment ends; the linearisation is off by the square of that
PARTING = 1e-3  # scales: two computations of one trajectory that differ by more have both lost it
ESCAPED = 1e6  # scales: a segment this far from its source is taken to leave for infinity

# Checks

SOLVED = 1e-5  # scales: the residual of a returned solution; TOLERABLE's estimate leaves room for it
ROUGH = 1e-4  # scales: the estimated error of an orbit that is worth a warning, where the mesh cannot grow
INACCURATE = 100  # times PLANE_DRIFT or CRITICAL_MISS: the same for those
BROKEN = 1e-6  # scales: the term that AUTO must add to keep a curve of branch points, when there is none
HOPF_END = 1e-4  # the exponent, over a period, of the equilibrium at which orbits are said to end
COVERED = 1e-3  # of its extent: an orbit that repeats within this goes round twice
RETRACED = 1e-2  # of its distance from a turn: an orbit this near one from before the turn is that one again
SAME_FREQUENCY = 1e-4  # relative: far above the error of an eigenvalue, and far below a real detuning
