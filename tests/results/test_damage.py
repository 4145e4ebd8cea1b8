"""Run folders that another tool has rewritten, or that are damaged."""

import copy
import json
import shutil

import pytest
from support import ROOT, a, b, mu, x

import autowrap as aw


def rewrite(folder, change):
    index = json.loads((folder / "run.json").read_text())
    change(index)
    (folder / "run.json").write_text(json.dumps(index, indent=1, sort_keys=True))


@pytest.mark.parametrize("released", [False, True])
def test_the_order_of_keys_plays_no_part(tmp_path, released):
    model = aw.Model({x: mu + b - a * x}, {mu: 0, b: 7, a: 1, "A": 0})
    right = aw.follow(model.equilibrium([0]), {mu: (0, 1)}, out=tmp_path)
    rewrite(tmp_path, lambda index: index["system"].pop("order") if released else None)
    loaded = aw.load(tmp_path)
    assert dict(loaded.points()[-1].parameters) == dict(right[-1].parameters)
    assert loaded.verify()


def test_a_released_run_opens_with_its_keys_sorted(tmp_path):
    stored = ROOT / "tests/data/run-format-1"
    rewrite(folder := shutil.copytree(stored, tmp_path / "run"), lambda _: None)
    assert aw.load(folder).to_pandas().equals(aw.load(stored).to_pandas())


def places(value, path=()):
    """Of all entries, but only the first of a list, and not deep within the equations."""
    keys = list(value) if isinstance(value, dict) else [0] * bool(value) if isinstance(value, list) else []
    for key in keys if len(path) < 5 else ():
        yield (*path, key)
        yield from places(value[key], (*path, key))


@pytest.fixture(scope="module")
def stored_sweep(tmp_path_factory):
    aw.sweep("bautin", {"nu": [1.0]}, out=(folder := tmp_path_factory.mktemp("sweep")), workers=1)
    return folder


@pytest.mark.filterwarnings("ignore::autowrap.AutowrapWarning")
@pytest.mark.parametrize("part", [".", "values/0001"])
def test_any_damage_to_the_index_is_harmless_or_names_the_file(tmp_path, stored_sweep, part):
    shutil.copytree(stored_sweep, tmp_path, dirs_exist_ok=True)
    path = tmp_path / part / "run.json"
    original = json.loads(path.read_text())
    for *way, last in places(original):
        for junk in (..., None, "x", 7, [[]]) if "constants" not in way else ():
            index = parent = copy.deepcopy(original)
            for key in way:
                parent = parent[key]
            parent.pop(last) if junk is ... else parent.__setitem__(last, junk)
            path.write_text(json.dumps(index))
            try:
                repr(loaded := aw.load(tmp_path))
                for diagram in loaded.diagrams:
                    for point in diagram.points()[:1]:
                        assert len(point.model.variables) == point.states.shape[1]
            except aw.AutowrapError as error:
                assert "run.json" in str(error) or ".npz" in str(error) or last == "model", (way, last, junk)


def test_a_damaged_value_of_a_sweep_is_kept_aside_and_computed_again(tmp_path, stored_sweep):
    shutil.copytree(stored_sweep, tmp_path, dirs_exist_ok=True)
    (tmp_path / "values/0001/run.json").unlink()
    with pytest.raises(aw.AutowrapError, match="0001 holds no stored run"):
        aw.load(tmp_path)
    assert aw.sweep("bautin", {"nu": [1.0]}, out=tmp_path, workers=1).diagrams[0].point("LP")
    assert list(tmp_path.glob("earlier/damaged-0001-*/labels.csv"))
