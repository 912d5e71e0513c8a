"""Other builds of the project: with sanitizers, as installed packages, and with no compiler."""

import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracles import assert_latin

ROOT = Path(__file__).parents[2]
SANITIZERS = "address,undefined,float-cast-overflow"
OBJECTS = ROOT / "build" / "objects"  # the installs share these, and so need not compile


def run(*command, cwd, **environment):
    environment = os.environ | {"PIP_COMPILE": "0"} | environment  # most modules are never imported
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
    return done.stdout + done.stderr


def files_for(*topics):
    return [next(ROOT.glob(f"tests/*/test_{topic}.py")).relative_to(ROOT) for topic in topics]


@pytest.fixture
def checkout(tmp_path):
    ignored = shutil.ignore_patterns(".*", "build", "dist", "*.so", "*.egg-info", "__pycache__", "venv")
    return Path(shutil.copytree(ROOT, tmp_path / "checkout", ignore=ignored))


@pytest.mark.slow
def test_the_extension_and_the_emulated_kernels_pass_asan_and_ubsan(checkout):
    flags = {
        "GPULHS_BUILDS": "native",
        "GPULHS_CXXFLAGS": f"-O1 -fno-inline -fsanitize={SANITIZERS} -fno-sanitize-recover=all",
    }
    run(sys.executable, "setup.py", "build_ext", "--inplace", cwd=checkout, **flags)
    assert b"__asan_report" in next(checkout.glob("gpulhs/_native*.so")).read_bytes()
    preload = [
        run("g++", f"-print-file-name={name}", cwd=checkout).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    # Long searches, which judge a design's quality or a clock, reach no code that the short ones do not.
    short = "not (numpy or limit or degenerate or better or beat or melting or engine)"
    # An overrun shows at the edge of a tile or a launch, so these run their whole grids.
    edges = "every_size or skipping_tiles or in_pieces or one_winner or fixed_rows_stay or slices_are_latin"
    chosen = f"{short} and (not slow or {edges}) and not (portable or avx2)"  # which this build lacks
    topics = ("score", "monte_carlo", "anneal", "updates", "augment", "factors", "forces", "relax", "groups")
    files = files_for(*topics)
    run(
        sys.executable,
        "-m",
        "pytest",
        "-xq",
        "-nauto",
        "--capture=sys",
        "-mslow or not slow",
        "-k",
        chosen,
        *files,
        cwd=checkout,
        CI="true",
        **flags,
        LD_PRELOAD=" ".join(preload),
        ASAN_OPTIONS="detect_leaks=0:detect_stack_use_after_return=0",
    )


@pytest.mark.slow
def test_the_scalar_build_for_compilers_without_vector_types(checkout):
    flags = {"GPULHS_BUILDS": "portable", "GPULHS_CXXFLAGS": "-O1 -fno-inline -DGPULHS_LANES=1"}
    run(sys.executable, "setup.py", "build_ext", "--inplace", cwd=checkout, **flags)
    files = files_for("score", "monte_carlo", "updates", "forces")
    run(
        sys.executable, "-m", "pytest", "-xq", "-m", "slow", "-k", "portable", *files, cwd=checkout, CI="true"
    )


def audit(wheel):
    if not os.environ.get("CI"):
        pytest.importorskip("abi3audit", reason="it needs the wheels extra")
    run(sys.executable, "-m", "abi3audit", "--strict", wheel, cwd=wheel.parent)
    shown = " ".join(run(sys.executable, "-m", "auditwheel", "show", wheel, cwd=wheel.parent).split())
    assert 'consistent with the following platform tag: "manylinux' in shown


@pytest.mark.slow
def test_the_readme_works_as_typed(checkout):
    """From top to bottom, in one shell. Its own run of the tests only collects them."""
    if OBJECTS.exists():
        shutil.copytree(OBJECTS, checkout / "build" / "objects")
    script = ["set -e"]
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "README.md").read_text(), re.M | re.S):
        if opening := {"toml": "cat > factors.toml", "python": "python -"}.get(language):
            script.append(f"{opening} <<'END'\n{code}END")
        elif language == "sh":
            script += [f"{code.strip()} || exit 1", "echo objects $(stat -c %i build/objects/*)"]
    path = os.pathsep.join([str(Path(sys.base_prefix, "bin")), os.defpath])  # of no virtual environment
    said = run("bash", "-c", "\n".join(script), cwd=checkout, PATH=path, PYTEST_ADDOPTS="--collect-only -q")
    assert (said.count("backend cpu"), "tests collected" in said) == (2, True)
    assert all((checkout / name).stat().st_size for name in ("design.csv", "runs.csv", "design.png"))
    assert len(set(re.findall(r"^objects \d.*", said, re.M))) == 1  # the second install compiled nothing


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "sdist", "git", "no compiler"])
def test_installed_outside_the_checkout(checkout, tmp_path, monkeypatch, source):
    monkeypatch.setenv("GPULHS_OBJECTS", str(OBJECTS))
    monkeypatch.delenv("GPULHS_BUILDS", raising=False)
    pip = (sys.executable, "-m", "pip")
    requirement, environment = checkout, {}
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "-w", "dist", ".", cwd=checkout)
        requirement = next(checkout.glob("dist/*-cp311-abi3-*.whl"))
        audit(requirement)
    elif source == "sdist":
        run(
            sys.executable,
            "-c",
            "from setuptools import build_meta; build_meta.build_sdist('dist')",
            cwd=checkout,
        )
        requirement = next(checkout.glob("dist/*.tar.gz"))
    elif source == "git":
        for command in (
            "init",
            "add .",
            "-c user.name=test -c user.email=test@example.invalid commit -m test",
        ):
            run("git", *command.split(), cwd=checkout)
        requirement = f"git+{checkout.as_uri()}"
    else:
        environment = {"CC": "no-such-compiler", "CXX": "no-such-compiler"}
    run(sys.executable, "-m", "venv", "--without-pip", "user", cwd=tmp_path)
    run(*pip, "--python", "user/bin/python", "install", requirement, cwd=tmp_path, **environment)
    shutil.rmtree(checkout)

    said = run("user/bin/gpulhs", "design", "-n", 100, "-d", 10, "-o", "design.csv", cwd=tmp_path)
    assert ("backend numpy" if environment else "backend cpu") in said
    assert said.count("much slower numpy backend") == len(environment) // 2
    assert_latin(np.loadtxt(tmp_path / "design.csv", delimiter=",", skiprows=1))
    assert "anneal_kernel" in run(
        "user/bin/python", "-c", "import gpulhs._backends.cuda.source as c; print(c.source())", cwd=tmp_path
    )
    assert list(tmp_path.glob("user/lib/*/site-packages/gpulhs/py.typed"))
    if not environment:  # it may be copied to an older processor
        assert "portable" in run(
            "user/bin/python", "-c", "from gpulhs import _extension; print(_extension.builds)", cwd=tmp_path
        )


@pytest.mark.parametrize(
    ("compiler", "asked", "builds"),
    [
        ("g++", "portable,avx2", ["avx2", "portable"]),
        ("g++", "all", ["avx512", "avx2", "portable"]),
        ("g++ -U__x86_64__", "all", ["portable"]),
        ("g++ -U__AVX512BW__ -U__FMA__", "native", ["portable"]),
        ("clang++ -arch arm64 -arch x86_64", "native", ["avx2", "portable"]),
    ],
)
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the compiler must be for x86-64")
def test_the_instruction_sets_suit_the_target(monkeypatch, compiler, asked, builds):
    monkeypatch.setenv("GPULHS_BUILDS", asked)
    assert runpy.run_path(str(ROOT / "setup.py"))["chosen_builds"](compiler.split(), False) == builds


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the compiler must be for x86-64")
def test_only_an_editable_install_is_for_this_processor_alone(monkeypatch):
    monkeypatch.delenv("GPULHS_BUILDS", raising=False)
    chosen = runpy.run_path(str(ROOT / "setup.py"))["chosen_builds"]
    assert chosen(["g++"], editable=False) == ["avx512", "avx2", "portable"]
    assert len(chosen(["g++"], editable=True)) == 1


def test_an_object_is_kept_until_its_source_a_header_or_a_flag_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("GPULHS_OBJECTS", str(tmp_path / "objects"))
    compiled = runpy.run_path(str(ROOT / "setup.py"))["compiled_object"]
    source, header = tmp_path / "unit.cpp", tmp_path / "unit.h"

    def inode(*flags):
        return compiled(["g++", *flags], source, ".o").stat().st_ino

    source.write_text('#include "unit.h"')
    header.write_text("int a = 1;")
    inodes = [inode(), inode("-O1")]
    assert inode("-Ielsewhere") == inodes[0]
    header.write_text("int a = 2;")
    inodes.append(inode())
    source.write_text('#include "unit.h"\nint b;')
    assert len({*inodes, inode()}) == 4


def test_the_module_counts_references_in_the_same_way_under_any_pythons_headers():
    """From Python 3.12 these macros take None and the Booleans to be immortal, which in 3.11 they are not."""
    text = (ROOT / "kernels" / "cpu" / "module.cpp").read_text()
    assert not re.findall(r"\bPy_(?:RETURN_\w+|X?(?:INC|DEC)REF)\b", re.sub("//.*", "", text))


def test_a_universal_mac_build_keeps_avx2_to_x86(tmp_path):
    for unit in runpy.run_path(str(ROOT / "setup.py"))["write_units"](tmp_path, ["avx2"]):
        assert not run("g++", "-E", "-P", "-nostdinc", "-U__x86_64__", unit, cwd=ROOT).strip()
