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


def run(*command, cwd, **environment):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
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
        "GPULHS_CXXFLAGS": "-O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all",
    }
    run(sys.executable, "setup.py", "build_ext", "--inplace", cwd=checkout, **flags)
    assert b"__asan_report" in next(checkout.glob("gpulhs/_native*.so")).read_bytes()
    preload = [
        run("g++", f"-print-file-name={name}", cwd=checkout).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    chosen = "not (numpy or portable or default_effort or memory or time_limit or degenerate)"
    topics = ("score", "monte_carlo", "anneal", "updates", "augment", "factors", "forces", "relax", "groups")
    files = files_for(*topics)
    run(
        sys.executable,
        "-m",
        "pytest",
        "-xq",
        "-nauto",
        "--capture=sys",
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
    flags = {"GPULHS_BUILDS": "portable", "GPULHS_CXXFLAGS": "-O1 -DGPULHS_LANES=1"}
    run(sys.executable, "setup.py", "build_ext", "--inplace", cwd=checkout, **flags)
    files = files_for("score", "monte_carlo", "updates", "forces")
    run(sys.executable, "-m", "pytest", "-xq", "-k", "portable", *files, cwd=checkout, CI="true")


def audit(wheel):
    if not os.environ.get("CI"):
        pytest.importorskip("abi3audit", reason="it needs the wheels extra")
    run(sys.executable, "-m", "abi3audit", "--strict", wheel, cwd=wheel.parent)
    shown = " ".join(run(sys.executable, "-m", "auditwheel", "show", wheel, cwd=wheel.parent).split())
    assert 'consistent with the following platform tag: "manylinux' in shown


@pytest.mark.slow
def test_the_readme_works_as_typed(checkout):
    """From top to bottom, in one shell. Its own run of the tests only collects them."""
    script = ["set -e"]
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "README.md").read_text(), re.M | re.S):
        opening = {"toml": "cat > factors.toml", "python": "python -"}.get(language)
        script += (
            [f"{opening} <<'END'\n{code}END"]
            if opening
            else [f"{code.strip()} || exit 1"] * (language == "sh")
        )
    path = os.pathsep.join([str(Path(sys.base_prefix, "bin")), os.defpath])  # of no virtual environment
    said = run("bash", "-c", "\n".join(script), cwd=checkout, PATH=path, PYTEST_ADDOPTS="--collect-only -q")
    assert (said.count("backend cpu"), "tests collected" in said) == (2, True)
    assert all((checkout / name).stat().st_size for name in ("design.csv", "runs.csv", "design.png"))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "sdist", "git", "no compiler"])
def test_installed_outside_the_checkout(checkout, tmp_path, source):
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
    assert runpy.run_path(str(ROOT / "setup.py"))["chosen_builds"](compiler.split()) == builds


def test_a_universal_mac_build_keeps_avx2_to_x86(tmp_path):
    for unit in runpy.run_path(str(ROOT / "setup.py"))["write_units"](tmp_path, ["avx2"]):
        assert not run("g++", "-E", "-P", "-nostdinc", "-U__x86_64__", unit, cwd=ROOT).strip()
