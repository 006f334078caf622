"""Every public name is documented in NumPy's style, and the examples there run."""

import doctest
import inspect
import re

import pytest

import gren_dist
from gren_dist import Store
from gren_dist.results.result import Result
from tests.released.interface import names


def find(name):
    found = gren_dist
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


#: scikit-learn writes the methods that route metadata.
CALLABLES = [name for name in names() if callable(find(name)) and ".set_" not in name]
WITH_EXAMPLES = [name for name in CALLABLES if ">>>" in (find(name).__doc__ or "")]


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_lists_the_parameters_and_the_result(name):
    public = find(name)
    text = inspect.getdoc(public)
    assert text
    if inspect.isclass(public) and issubclass(public, Exception):
        return
    if inspect.isclass(public) and issubclass(public, Result | Store):
        # Users are handed these, and do not make them.
        assert "Attributes\n----------" in text
        return
    signature = inspect.signature(public)
    section = re.split(r"\n\n", text.partition("Parameters\n----------\n")[2])[0]
    heads = (line.partition(" :")[0] for line in section.splitlines() if line[0] != " ")
    listed = {parameter for head in heads for parameter in head.split(", ")}
    assert listed == signature.parameters.keys() - {"self"}
    if not inspect.isclass(public):
        assert ("Returns\n-------" in text) == (signature.return_annotation is not None)


@pytest.mark.filterwarnings("error::gren_dist.GrenWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_gives_what_it_shows(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(find(name).__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_main_names_have_examples():
    main = {"GrenClassifier", "GrenRegressor", "Model", "cross_validate", "sweep", "import_data"}
    assert main <= set(WITH_EXAMPLES)
