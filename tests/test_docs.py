"""The manual's examples run, page by page, and it covers the public names."""

import re
import subprocess
import sys

import pytest
from support import ROOT, command

import autowrap as aw

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"(?s)```python\n(.*?)```", page.read_text())


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    files = [code for code in examples(page) if re.match(r"# \w+\.py\n", code)]
    for code in files:
        (tmp_path / code.split()[1]).write_text(code)
        assert command("run", code.split()[1], cwd=tmp_path).returncode == 0
    for name, text in re.findall(r"(?s)```ode\n# (\w+\.ode)\n(.*?)```", page.read_text()):
        (tmp_path / name).write_text(text)
        for words in re.findall(rf"(?m)^autowrap (run {name}[^#\n]*)", page.read_text()):
            done = command(*words.split(), cwd=tmp_path)
            assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr
    script = "\n".join(code for code in examples(page) if code not in files)
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs/reference.md").read_text()
    classes = (aw.Model, aw.Network, aw.Branch, aw.Point, aw.Diagram, aw.torus._torus.Torus)
    names = {
        *aw.__all__,
        *aw.plots.__all__,
        *(name for kind in classes for name in dir(kind) if name[0] != "_"),
    }
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_importing_loads_neither_scipy_nor_matplotlib():
    code = "import sys, autowrap; print(sorted({'scipy', 'matplotlib', 'pandas'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
