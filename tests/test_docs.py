"""Every example in the docstrings, the README and the docs runs, and prints what it shows."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import gpulhs
from gpulhs._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(gpulhs.__path__, "gpulhs.")
    if "_native" not in module.name
]


def test_docstrings():
    names = {"np": np} | {name: getattr(gpulhs, name) for name in gpulhs.__all__}
    results = [doctest.testmod(importlib.import_module(name), globs=names) for name in ("gpulhs", *MODULES)]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, native, request, tmp_path, monkeypatch):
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


def test_the_reference_gives_every_keyword_and_its_default():
    text = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8").replace('"', "'")
    calls = [getattr(gpulhs, name) for name in gpulhs.__all__ if name not in ("__version__", "Result")]
    for call in calls:
        for name, parameter in inspect.signature(call).parameters.items():
            default = parameter.default
            if default is not parameter.empty and (call, name) != (gpulhs.LatinHypercube, "criterion"):
                assert f"| `{name}` | `{default!r}` |" in text or f"{name}={default!r}" in text, (call, name)
