"""Every example in the docstrings, the README and the docs runs, and prints what it shows."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
import typing
from pathlib import Path

import numpy as np
import pytest

import gpulhs
from gpulhs._api.types import BuiltIn
from gpulhs._cli import main
from gpulhs._model.criteria.base import BY_NAME

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(gpulhs.__path__, "gpulhs.")
    if "_native" not in module.name
]


def test_docstrings(brief):
    names = {"np": np} | {name: getattr(gpulhs, name) for name in gpulhs.__all__}
    results = [doctest.testmod(importlib.import_module(name), globs=names) for name in ("gpulhs", *MODULES)]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(brief, page, native, request, tmp_path, monkeypatch):
    """Blocks run in order. A toml block is saved as factors.toml; of shell blocks, the gpulhs lines run."""
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "docs"}
    if 'backend="cuda:' in text:
        request.getfixturevalue("emulated")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        if language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert (
                not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, clear_globs=False).failed
            )
            names = example.globs
        elif language == "python":
            exec(code, names)
        elif language == "toml":
            Path("factors.toml").write_text(code, encoding="utf-8")
        elif language == "sh":
            for line in re.findall(r"^gpulhs (.*)", code, re.M):
                assert main(shlex.split(line, comments=True)) == 0, line
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


PUBLIC = [
    getattr(gpulhs, name) for name in gpulhs.__all__ if name not in ("__version__", "Result", "Expansion")
]


@pytest.mark.parametrize(
    "call",
    [*PUBLIC, gpulhs.Space.read, gpulhs.Space.from_unit, gpulhs.Space.to_unit],
    ids=lambda c: c.__name__,
)
def test_a_public_call_documents_itself(call):
    text, parameters = inspect.getdoc(call), dict(inspect.signature(call).parameters)
    parameters.pop("self", None)
    sections = {"Parameters", "Examples"} | (set() if inspect.isclass(call) else {"Returns", "Raises"})
    assert sections <= set(re.findall(r"^(\w+)\n-+$", text, re.M))
    listed = re.findall(r"^([\w, ]+) : (.*)", re.split(r"\n\n\w+\n-+\n", text)[1], re.M)
    described = {name: kind for names, kind in listed for name in names.split(", ")}
    assert set(described) == set(parameters)
    for name, parameter in parameters.items():
        assert parameter.annotation not in ("Any", parameter.empty)
        if parameter.default is not parameter.empty:
            default = "optional" if parameter.default is None else f"default {parameter.default!r}"
            assert default in described[name].replace('"', "'")
    assert call.__qualname__.split(".")[0] in (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def test_the_types_offer_every_criterion():
    assert set(typing.get_args(typing.get_args(BuiltIn)[0])) == set(BY_NAME)


def test_the_calls_in_the_reference_name_their_arguments_truly():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    calls = [
        (name, words) for name, words in re.findall(r"`(\w+)\(([\w, ]+)\)`", text) if name in gpulhs.__all__
    ]
    assert len(calls) > 9
    for name, words in calls:
        inspect.signature(getattr(gpulhs, name)).bind(**dict.fromkeys(words.split(", ")))
