"""What an .ode file means, with the real xppaut as the judge."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from judge import by_autowrap, by_xppaut

import autowrap as aw

CELL = """\
# A membrane with a fast inward and a slow outward current, in µA
PARAM Iapp=60, gCa=4.4 gK=8,phi=.04
p gl=2
number Vca=120,vk=-84,vl=-60
!cm=10*GL
minf(v)=.5*(1+tanh((v+1.2)/18))
gate(v,half,width)=.5*(1+tanh((v-half)/width))
ica = gca*minf(V)*(v-vca)
dV/dt=(iapp-ica-gk*w*(v-vk)\\
   -gl*(v-vl))/cm
w' = phi*cosh((v-2)/60)*(gate(v,2,30)-w)
v(0)=-40
i w=1e-1
aux calcium=ica
b v-v'
" {iapp=100} a note for the reader
@ total=200, xp=t, yp=v
done
this is not read
"""
FILES = {
    "cell": CELL,
    "arrays": """\
par d=.3,n=5
x0'=d*(x1-x0)-x0^3
x[1..3]'=d*(x[j-1]-2*x[j]+x[j+1])+[j]/10-x[j]*m
x4'=d*(x3-x4)+sum(0,n-1)of(cos(i')*shift(x0,i'))
m=sum(0,4)of(shift(x0,i')^2)/5
x[0..4](0)=sin([j]+1)
""",
    "blocks": """\
par c[1..3]=.5
%[1..3]
u[j]'=-u[j]+c[j]*shift(v1,2*mod([j],3))
v[j]'=u[j]-v[j]*[j*2]+shift(c1,[j-1])
%
init u[1..2]=1
init v3=-2
""",
    "steps": """\
par a=.5
init x=.0137
x'=if(x<a)then(1)else(if(x<.7&y>(-1))then(2)else(-1/4))+heav(0)
y'=sign(y-3)*abs(x)+max(x,a)-min(y,2*a)+flr(x+2)+mod(-x,.3)+(x>=a|y==7)
z'=ln(2+x)+log(3+x)+log10(4+x)+sqrt(2+x)+atan2(x,2)+erf(y)+erfc(y)+asin(x/9)+acos(x/9)+(not(x>1))
""",
    "gates": """\
am(v)=.1*(v+40)/(1-exp(-(v+40)/10))
steep(v)=1/(1+exp((v+50.5)/.01))
v'=-am(v)*m+steep(v)+(m+.3)^1.5
m'=am(v)*(1-m)-4*exp(-(v+65)/18)*m
init v=-40.3
""",
    "forcing": """\
par a=.7,w=2,per=3
x'=y
y'=-sin(x)+a*cos(w*t+1)*sin(3*w*t/2-x)
@ t0=.4
""",
    "pulses": "par per=.35\nx'=-x+heav(.123-mod(t,per))\n",
    "stimulus": "par ip=0,ton=.1,i0=2,on=0\nx'=-x+if(t>ton)then(i0+ip)else(i0)+ip*t+heav(t-on)\n",
}


def read(tmp_path, text, **parameters):
    (tmp_path / "model.ode").write_bytes(text if isinstance(text, bytes) else text.encode())
    return aw.read_ode(tmp_path / "model.ode", parameters)


def assert_agrees(model, text, dt=0.02):
    theirs, ours = by_xppaut(text, dt), by_autowrap(model, dt)
    count = sum(x.name != "phase" for x in model.variables)
    assert ours[:, :count] == pytest.approx(theirs[:, 1 : 1 + count], rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("name", FILES)
def test_trajectories_are_those_of_xppaut(tmp_path, name):
    assert_agrees(read(tmp_path, FILES[name]), FILES[name])


def formulas():
    """Strings of operators with few parentheses, so that precedence decides. All values stay moderate."""
    atoms = st.sampled_from(["x", "a", "B", "2", ".5", "3e-1", "1.", "pi"])
    operators = st.sampled_from(["+", "-", "*", "/", "^", "**", "<", ">", "<=", ">=", "&", "|"])

    def longer(inner):
        chains = st.builds(lambda e, operator, g: e + operator + g, inner, operators, inner)
        forms = st.sampled_from(["({})", "(-{})", "tanh({})", "Heav({}-1)", "(not({}))", "f({},a)", "abs(-{})"])
        choices = st.builds("if({})then({})else({})".format, inner, inner, inner)
        return chains | chains | st.builds(str.format, forms, inner) | choices

    return st.recursive(atoms, longer, max_leaves=7)


@pytest.mark.filterwarnings("ignore:.*compares before")
@settings(max_examples=60)
@given(st.lists(formulas(), min_size=3, max_size=3))
def test_random_formulas_have_the_values_that_xppaut_gives_them(tmp_path, texts):
    text = "par a=1.3,b=.7\nf(x,q)=x-q/b\nx'=0\ninit x=.9\n" + "".join(f"y{k}'={x}\n" for k, x in enumerate(texts))
    try:
        model = read(tmp_path, text)
    except aw.AutowrapError as error:
        assert "divides by 0" in str(error) or "no finite real value" in str(error)
        assume(False)
    assume((abs(by_autowrap(model, 1.0)) < 1e9).all())  # XPPAUT divides by 2e-15 in place of 0
    assert_agrees(model, text, dt=1.0)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace("# A", "% [1] A").replace("gl=2", "gl=2 % the leak\n%par gl=3"),
        lambda text: text.replace("=", " = ").replace("\n", "  \n  "),
        lambda text: text.replace("-", "\u2212").replace("'", "\u2019"),
        lambda text: text.replace("gl=2", "gl=2 # the leak").partition("done")[0].rstrip(),
    ],
)
def test_any_way_of_saving_gives_the_same_model(tmp_path, change):
    assert repr(read(tmp_path, change(CELL))) == repr(read(tmp_path, CELL))


def test_letter_case_matters_nowhere(tmp_path):
    assert repr(read(tmp_path, CELL.upper())).lower() == repr(read(tmp_path, CELL.lower())).lower()
    model = pickle.loads(pickle.dumps(read(tmp_path, CELL, IAPP=30)))
    assert [x.name for x in (*model.variables, *model.parameters)] == ["V", "w", "Iapp", "gCa", "gK", "phi", "gl"]
    assert (model.initial["v"], model.initial["W"], model.parameters["iapp"]) == (-40, 0.1, 30)
    branch = aw.follow(model.equilibrium({"v": -50, "W": 0}), {"iapp": (0, 40)})
    assert branch["v"][0] == branch["V"][0] == branch[0].state[0]
    assert branch[-1].parameters["IAPP"] == 40


def test_a_derived_parameter_follows_those_that_it_comes_from(tmp_path):
    model = read(tmp_path, "par a=1\n!b=a^2\nx'=b-x")
    branch = aw.follow(model.equilibrium(model.initial), {"a": (1, 2)})
    assert branch["x"] == pytest.approx(branch["a"] ** 2)


def test_a_constant_stimulus_freezes_as_few_parameters_as_it_can(tmp_path):
    model = read(tmp_path, FILES["stimulus"])
    assert [x.name for x in (*model.variables, *model.parameters)] == ["x", "ton", "i0"]
    with pytest.raises(aw.AutowrapError, match="ip is no parameter.*frozen at 0.*stimulus"):
        model.with_parameters({"ip": 1})
    with pytest.raises(aw.AutowrapError, match="line 2: the equation for x depends on t"):
        read(tmp_path, FILES["stimulus"], ip=1)
    assert read(tmp_path, "par a=0,w=2\nx'=-x+a*sin(w*t)", a=1).angles == (sp.Symbol("phase"),)


def test_a_forced_orbit_has_the_period_of_all_its_forcing(tmp_path):
    model = read(tmp_path, "par a=1,w1=2,w2=3\nx'=-x+a*sin(w1*t)+cos(w2*t)\naux drive=sin(w1*t)\n")
    branch = aw.follow(model.settle(model.initial), {"a": (0.5, 2)})
    assert branch["period"] == pytest.approx(2 * np.pi)
    assert branch.measure("drive", "max") == pytest.approx(1)
    t = np.linspace(0, 2 * np.pi, 100_000)
    assert branch.measure("x", "max")[-1] == pytest.approx(
        (2 * np.exp(2j * t) / (1j - 2) + np.exp(3j * t) / (1 + 3j)).real.max()
    )


@pytest.mark.parametrize(
    ("forcing", "period"),
    [("sin(t)^2", np.pi), ("abs(cos(3*t))", np.pi / 3), ("sin(t)+cos(2*t)", 2 * np.pi), ("heav(1e-6-mod(t,5))", 5)],
)
def test_the_angle_turns_once_in_the_least_period(tmp_path, forcing, period):
    model = read(tmp_path, f"x'=-x+{forcing}\ny'=-y-sin(t)*{int('+' in forcing)}")
    assert float(2 * np.pi / model.equations[model.angles[0]]) == pytest.approx(period)


def test_a_pulse_that_the_mesh_misses_is_warned_of(tmp_path):
    model = read(tmp_path, "par a=50\nv'=(-80-v)/100+a*heav(1-mod(t-100,1000))")
    flat = model.orbit(t := np.linspace(0, 1000, 50), np.column_stack([-80 + 0 * t, 2 * np.pi * t / 1000]))
    with pytest.warns(aw.AutowrapWarning, match="misses a jump or a short pulse"):
        aw.follow(flat, {"a": (40, 60)})


def test_the_old_syntax_is_named(tmp_path):
    with pytest.raises(aw.AutowrapError, match="line 1: .*old syntax"):
        read(tmp_path, "1\nv x=1\no -x\nd")


def test_a_hill_term_of_a_number_that_is_zero(tmp_path):
    model = read(tmp_path, "number drug=0\npar n=2\nx'=n-x+drug^n/(1+drug^n)")
    assert aw.follow(model.equilibrium([2]), {"n": (1, 3)})["x"][[0, -1]] == pytest.approx([1, 3])


@pytest.mark.parametrize(("options", "unit"), [("", 1), (",tor_per=6.283", 1), (",tor_per=1", 2 * np.pi)])
def test_folded_variables_are_angles(tmp_path, options, unit):
    model = read(tmp_path, f"par w=2\nx'=(w-sin({unit!r}*x))/{unit!r}\ninit x=.1\n@ fold=X{options}")
    start = aw.follow(model.settle(model.initial), {"w": (2, 3)})[0]
    assert (start.winding, start.period) == ((1,), pytest.approx(2 * np.pi / 3**0.5))
    assert list(model.initial.values()) == pytest.approx([0.1 * unit])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x'=if(x>1+2)then(0)else(1)", "line 1: XPPAUT compares before"),
        ("x'=-p\np=2*q\nq=x", "line 2: q is defined further down"),
        ("x'=-x\naux late=delay(x,1)", "line 2: the aux quantity late is left out.*delay"),
        ("q3=x\nq[1..2]=q[j+1]+x\nx'=-q1", "line 2: q3 is defined further down|line 2: q2 is"),
        ("x'=-x\naux q=x\naux q=2*x", "line 3: .*an earlier one has its name"),
        ("x'=-x+sin(t)^2\naux s=sin(t)", "line 2: .*its period is longer"),
        ("x'=-x\naux clock=t*x", "line 2: the aux quantity clock is left out"),
        ("x'=-x+heav(t-500)\n@ total=100", "line 2: a stimulus switches at t = 500"),
    ],
)
def test_what_may_surprise_is_warned_of(tmp_path, text, message):
    with pytest.warns(aw.AutowrapWarning, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("y'=delay(y,1)\ny(0)=1-t", "delay"),
        ("wiener w", "noise"),
        ("y'=normal(0,1)", "noise"),
        ("markov z 2\n{0} {1}\n{1} {0}", "noise"),
        ("y(t+1)=y/2", "map"),
        ("y[1..2](t+1)=y[j]/2", "map"),
        ("@ dt=1, METH=discrete", "map"),
        ("global 1 x-1 {x=0}", "resets"),
        ("@ fold=x", "reset"),
        ("table f % 5 0 1 t", "table"),
        ("y(t)=int{exp(-t)#y}", "integral equation"),
        ("volterra y=1", "integral equation"),
        ("0=x-1", "differential-algebraic"),
        ("export {x} {y}", "compiled library"),
        ("#include other.ode", "include"),
        ("y'=besselj(0,y)", "besselj"),
        ("y'=t", "neither constant nor periodic"),
        ("y'=sin(t)+sin(pi*t)", "neither constant nor periodic"),
        ("y'=sin(t*y)", "neither constant nor periodic"),
        ("par a=1/3", "'1/3' is no plain number"),
        ("x(0)=2*pi", "no plain number"),
        ("y''=-y", "cannot follow"),
        ("y'=2*not(y)", "not"),
        ("y'=10^-y^2", "two ways"),
        ("# see \\\ny'=1", "ends in a backslash"),
        ("y'=k*heav(t-9)\npar k=2", "through Heaviside.*--set k=0"),
        ("y'=heav(t-1/f)\npar f=0", "neither constant nor periodic"),
        ("par X=1", "declared on line 1"),
        ("y'=-why", "Unknown name 'why'"),
        ("y'=max(y)", "takes 2"),
        ("q=q+1\ny'=q", "through itself"),
        ("!q=x\ny'=q", "only once"),
        ("y'=shift(x,5)", "past the last"),
        ("y[0..1]'=y[j-1]", "negative index"),
        ("y[1..2]'=y[2*j]", "no index"),
        ("init q=1", "Unknown variable 'q'"),
        ("y'=__import__(x)", "Unknown function"),
        ("y'=9^(9^(9^9))", "no finite real value"),
        ("y[1..500]'=1", "501 variables"),
        ("y[1..999999999]'=1", "limit"),
        ("y'=sum(1,1e9)of(y^i')", "limit"),
        ("y[1..499]'=sum(0,499)of(sin(shift(x,i')-y[j]))", "limit"),
        ("y'=" + "(" * 5000 + "y" + ")" * 5000, "limit"),
        ("y'=" + "^".join(["y"] * 5000), "limit"),
    ],
    ids=lambda text: text[:30],
)
def test_the_rest_is_refused_with_its_line(tmp_path, statement, message):
    with pytest.raises(aw.AutowrapError, match=rf"model\.ode, line 3: .*{message}"):
        read(tmp_path, f"x'=-x\n\n{statement}\n")


def test_a_short_file_that_is_vast_when_written_out_is_refused(tmp_path):
    with pytest.raises(aw.AutowrapError, match="line 2: .*limit"):
        read(tmp_path, "q0=x\nq[1..60]=sin(q[j-1])+cos(q[j-1])\nx'=q60")


@pytest.mark.filterwarnings("ignore::autowrap.AutowrapWarning")
@settings(max_examples=150)
@given(st.sampled_from(list(FILES.values())), st.data())
def test_a_damaged_file_gives_a_model_or_a_clear_error(tmp_path, text, data):
    scraps = st.sampled_from([*"()[]{}=',.\\\n#%@!^*-t0 ", "..", "1e400", "sum(", "i'", "aux ", "/0", "[j]", ""])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(scraps) + text[at + data.draw(st.integers(0, 3)) :]
    try:
        assert read(tmp_path, text).initial
    except aw.AutowrapError as error:
        assert "model.ode" in str(error)
