"""What `make lint` cannot see of the layout."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from gren_dist.families import FAMILIES

PACKAGE = Path(__file__).parents[1] / "gren_dist"
SOURCES = {path.relative_to(PACKAGE): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}


def test_no_two_classes_share_a_name():
    nodes = (node for text in SOURCES.values() for node in ast.parse(text).body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_nothing_outside_the_families_asks_which_one_it_has():
    names = "|".join(FAMILIES)
    asking = re.compile(rf'families\.({names})|[=!]= "({names})"|positive("\])? is (not )?None')
    outside = (path for path in SOURCES if path.parts[0] != "families")
    assert [path for path in outside if asking.search(SOURCES[path])] == []


def test_the_formulas_know_no_flag():
    formulas = (path for path in SOURCES if path.parts[0] == "maths")
    assert [path for path in formulas if re.search(r"--[a-z]", SOURCES[path])] == []


def test_a_worker_needs_neither_pandas_nor_zarr():
    modules = ["fitting.fit", "runtime.runner", *(f"families.{name}" for name in FAMILIES)]
    code = "".join(f"import gren_dist.{module}; " for module in modules)
    code += "import sys; print({'pandas', 'pyarrow', 'zarr'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
