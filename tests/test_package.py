import ast
import doctest
import graphlib
import importlib
import inspect
import os
import re
import zipfile

import pcp_jax
from pcp_jax.common.defaults import EVOLUTIONARY
from pcp_jax.runs.search.defaults import ALGORITHMS
from tests.oracles import ROOT, python

PACKAGE = ROOT / "pcp_jax"
NUMPY_WING = ("common", "knapsack", "tables", "formats", "exact", "analysis")
MAY_IMPORT = {
    "common": (),
    "knapsack": ("common",),
    "tables": ("common", "knapsack"),
    "formats": ("common", "knapsack", "tables"),
    "exact": ("common", "knapsack"),
    "analysis": ("common", "knapsack", "tables", "formats", "exact"),
    "kernels": ("common",),
    "problems": ("common", "kernels"),
    "problems/knapsack": ("common", "kernels", "problems", "knapsack"),
    "algorithms": ("common", "kernels", "problems"),
    "blocks.py": ("kernels", "algorithms"),
    "runs": (*NUMPY_WING, "kernels", "problems", "algorithms"),
    "studies": (*NUMPY_WING, "problems", "algorithms", "runs"),
    "cli": (*NUMPY_WING, "runs", "studies", "__init__"),
}
# Released convenience methods, each of which imports against the flow when it is called.
LAZY = {"knapsack/model.py": {"runs"}}
HOST_MODULES = {"os", "pathlib", "time", "threading", "concurrent", "signal"}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        names = [alias.name for alias in getattr(node, "names", ()) if isinstance(alias, ast.alias)]
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = [f"{node.module}.{name}" for name in names]
        yield from names


def our_imports(path):
    ours = (name for name in imported(path) if name.startswith("pcp_jax"))
    return {f"{name}.__init__".split(".")[1] for name in ours}


def test_imports_run_one_way():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("__*.py")):
        name = path.relative_to(PACKAGE).as_posix()
        home = max((home for home in MAY_IMPORT if name.startswith(home)), key=len)
        assert our_imports(path) <= {home, *MAY_IMPORT[home], *LAZY.get(name, ())}, name
        assert not [each for each in imported(path) if re.match(r"(pcp_)?jax(\..*)?\._", each)], (
            name
        )
        if home.startswith(("kernels", "problems", "algorithms")):
            assert not {each.split(".")[0] for each in imported(path)} & HOST_MODULES, name


def test_no_modules_import_each_other_in_a_circle():
    """Lazy imports count. `graphlib` names the circle if there is one."""
    paths = [path for folder in (PACKAGE, ROOT / "experiments") for path in folder.rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    graph = {
        module: {each for name in imported(path) for each in (name, name.rpartition(".")[0])}
        & set(modules)
        for module, path in modules.items()
    }
    graph["pcp_jax.knapsack.model"].remove("pcp_jax.runs.seeding")
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def public_callables():
    blocks, indicators = pcp_jax.blocks, pcp_jax.indicators
    for module in (pcp_jax, blocks, indicators):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield name, value
            if inspect.isclass(value) and not issubclass(value, tuple | dict | Exception):
                for member, own in inspect.getmembers(value, inspect.isroutine):
                    if member[0] != "_" and own.__module__.startswith("pcp_jax"):
                        yield f"{name}.{member}", own


def test_every_public_parameter_is_described():
    missing = []
    for name, value in public_callables():
        text = inspect.getdoc(value) or ""
        try:
            parameters = list(inspect.signature(value).parameters)
        except ValueError:
            parameters = []
        hidden = {"self", "cls", "args", "kwargs", "arguments", "options"}
        wanted = [each for each in parameters if each[0] != "_" and each not in hidden]
        undescribed = [each for each in wanted if not re.search(rf"^ +\**{each}: ", text, re.M)]
        if undescribed or not text:
            missing.append((name, undescribed))
    assert not missing


def test_the_numpy_wing_loads_no_jax():
    paths = [path for folder in NUMPY_WING for path in (PACKAGE / folder).rglob("*.py")]
    modules = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths)
    assert (
        python("-c", f"import sys, {', '.join(modules)}; print('jax' in sys.modules)") == "False\n"
    )


def test_experiments_use_public_names_and_the_studies_tables_only():
    for path in (ROOT / "experiments").rglob("*.py"):
        assert our_imports(path) <= {"__init__", "studies", "cli", *pcp_jax.__all__}, path


def test_every_public_name_is_documented_and_every_algorithm_offered():
    manual = (ROOT / "docs" / "python.md").read_text()
    assert all(getattr(pcp_jax, name) and f"`{name}" in manual for name in pcp_jax.__all__)
    assert tuple(ALGORITHMS) == EVOLUTIONARY


def test_examples_in_docstrings_run():
    paths = [path for path in PACKAGE.rglob("*.py") if ">>>" in path.read_text()]
    for path in paths:
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        failed, attempted = doctest.testmod(module)
        assert attempted and not failed, path


def test_help_imports_no_jax():
    code = "import sys; from pcp_jax.cli.main import run; run(['--help']); run(['solve', '--help'])"
    assert python("-c", f"{code}; print('jax' in sys.modules)").endswith("False\n")


def test_importing_changes_no_setting_and_starts_no_back_end():
    code = """
import os, jax
from jax._src import xla_bridge
before, environment = dict(jax.config.values), dict(os.environ)
from pcp_jax import *
print(before.items() <= jax.config.values.items(), environment == os.environ)
print(xla_bridge.backends_are_initialized())
"""
    assert python("-c", code).split() == ["True", "True", "False"]


def test_a_built_wheel_works_outside_the_checkout(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path, cwd=ROOT)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    assert (site / "pcp_jax" / "py.typed").exists()

    def there(*arguments):
        return python(*arguments, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})

    assert str(site) in there("-c", "import pcp_jax; print(pcp_jax.__file__)")
    there("-m", "pcp_jax", "generate", "--items", 100, "--objectives", 2, "--out", "mine.txt")
    there("-m", "pcp_jax", "solve", "mine.txt", "--out", "run")
    there("-m", "pcp_jax", "report", "run")
    assert len(pcp_jax.load_result(tmp_path / "run").objectives) > 20


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                name,
                anchor,
            )
