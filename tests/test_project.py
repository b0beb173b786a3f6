"""The repository keeps its own rules."""

import ast
import doctest
import graphlib
import inspect
import re
import subprocess
import sys

import pytest

import swcrt
from swcrt.reading import OPTIONS
from tests.trials import ROOT

# A module may import only from its own layer and those before it.
LAYERS = [
    *("version locations", "solvers", "core", "analysis", "people", "simulation", "reading", "saving", "examples"),
    *("reporting", "cli", "__init__ __main__"),
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way_and_the_package_holds_no_page():
    layer = {name: k for k, names in enumerate(LAYERS) for name in names.split()}
    for path in (ROOT / "swcrt").rglob("*.py"):
        own = path.relative_to(ROOT / "swcrt").parts[0].removesuffix(".py")
        for package, *rest in (name.split(".") for name in imports_of(path)):
            assert package != "swcrt" or layer[rest[0]] <= layer[own], (path, rest)
            assert package != "pages", path
            assert package != "streamlit" or path == ROOT / "swcrt" / "cli" / "app.py", path


def test_no_modules_import_one_another_in_a_circle():
    """Imports inside functions, and those for type checking alone, count too."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "swcrt").rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {
        name: {each if each in paths else each.rpartition(".")[0] for each in imports_of(path)} & set(paths) - {name}
        for name, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


def test_the_core_imports_only_itself_and_the_solvers_and_maps_every_module():
    libraries = {"numpy", "pandas", "scipy", "cvxpy", *sys.stdlib_module_names}
    for path in (ROOT / "swcrt" / "core").glob("*.py"):
        for name in imports_of(path):
            assert name.startswith(("swcrt.core.", "swcrt.solvers.")) or name.split(".")[0] in libraries, (path, name)
        assert path.stem == "__init__" or re.search(rf"\b{path.stem}\b", swcrt.core.__doc__), path


def test_an_analysis_from_cells_loads_no_reader_simulator_chart_or_page():
    code = """
import sys, pandas, swcrt
trial = swcrt.Trial.from_cells(pandas.read_csv("data/simulated_tuberculosis.csv"))
result = swcrt.analyze(trial, ["ENS", "MEM", "ETI"], permutations=39)
result.jackknife, result.checks, result.notes
unneeded = ("swcrt.reading", "swcrt.reporting", "swcrt.simulation", "swcrt.saving", "altair", "streamlit")
print([name for name in sys.modules if name.startswith(unneeded)])
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout == "[]\n"


def test_importing_the_package_loads_nothing_heavy():
    code = (
        "import sys, swcrt; print({'streamlit', 'altair', 'numba', 'cvxpy', 'statsmodels', 'scipy.stats'} & "
        "set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout == "set()\n"


def test_npwp_and_crossover_can_finish_before_any_kernel_is_touched():
    code = """
import sys, swcrt
analysis = swcrt.Analysis(swcrt.Scenario().draw(), methods=["ENS", "NPWP", "MEM", "CO-2"])
while analysis.step_only(["NPWP", "CO-2"]):
    pass
print(analysis.result.table["ci_low"].notna().tolist(), "numba" in sys.modules)
"""
    printed = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout
    assert printed == "[False, True, False, True] False\n"


def test_the_package_exports_what_the_docs_describe():
    described = set(re.findall(r"swcrt\.([A-Za-z]\w+)", (ROOT / "docs" / "python.md").read_text(encoding="utf-8")))
    assert described == set(swcrt.__all__)


def test_the_documented_options_are_those_of_the_functions():
    def documented(page, heading):
        table = (ROOT / "docs" / page).read_text(encoding="utf-8").partition(heading)[2].partition("\n\n")[0]
        return {name for row in table.splitlines()[2:] for name in re.findall(r"`(\w+)`", row.split("|")[1])}

    def parameters(function):
        return set(list(inspect.signature(function).parameters)[1:])

    assert documented("python.md", "| Option of `swcrt.analyze`") == parameters(swcrt.analyze)
    tables = (ROOT / "docs" / "data.md").read_text(encoding="utf-8").partition("## Options")[2].partition("\n## ")[0]
    of_reading = set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`[^|]+) \|", tables, re.MULTILINE))))
    assert of_reading == parameters(swcrt.read_trial) == set(OPTIONS)


def test_the_citation_has_this_version():
    assert f"version: {swcrt.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere_and_their_examples_run(page, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
    monkeypatch.chdir(ROOT)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "docs"})


@pytest.mark.parametrize("name", swcrt.__all__)
def test_each_public_name_has_its_parameters_and_an_example_that_runs(name):
    public = getattr(swcrt, name)
    assert "Parameters\n" in public.__doc__ and "docs/" not in public.__doc__
    example = doctest.DocTestParser().get_doctest(
        public.__doc__, {each: getattr(swcrt, each) for each in swcrt.__all__}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
