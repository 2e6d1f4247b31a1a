import re
import runpy
from pathlib import Path

import pytest

from oosm_tracker import load_config
from oosm_tracker.analysis.studies.cases import load_cases, shipped_names
from oosm_tracker.config.methods import METHODS
from oosm_tracker.config.reference import page
from oosm_tracker.tracking.findings.losses import CURES

ROOT = Path(__file__).parents[1]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_parameter_page_is_current():
    assert read("docs/parameters.md") == page()


def test_the_python_example_is_the_file_and_prints_what_it_says(capsys):
    code = read("examples/late_scan.py")
    assert code.partition("\n\n")[2] in read("docs/python.md")
    runpy.run_path(str(ROOT / "examples/late_scan.py"))
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)


def test_the_example_of_a_study_loads(tmp_path):
    (text,) = re.findall(r"```yaml\n(.*?)```", read("docs/studies.md"), re.DOTALL)
    (tmp_path / "own.yaml").write_text(text)
    assert len(load_cases(str(tmp_path / "own.yaml"))) == 3


def test_the_recipes_load(tmp_path):
    texts = re.findall(r"```yaml\n(/\*\*:.*?)```", read("docs/recipes.md"), re.DOTALL)
    assert len(texts) == 5
    for text in texts:
        (tmp_path / "recipe.yaml").write_text(text)
        assert load_config(tmp_path / "recipe.yaml").sensors


def test_every_method_and_study_is_described():
    assert [name for name in METHODS if f"`{name}`" not in read("docs/methods.md")] == []
    assert [name for name in shipped_names() if f"`{name}`" not in read("docs/studies.md")] == []


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", read(path))
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_every_finding_has_its_cure():
    source = "".join(path.read_text() for path in (ROOT / "oosm_tracker").rglob("*.py"))
    made = re.findall(r'(?:about|Finding|Suspect)\((?:\w+, )?"(\w+)"', source)
    assert {"bias", "noise", "clock_step"} < set(made)
    causes = {*made, *CURES} - {"sign"}  # That is reported as `units`.
    assert {name for name in causes if f"`{name}`" not in read("docs/troubleshooting.md")} == set()
