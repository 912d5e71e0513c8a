"""Other builds of the project: with sanitizers, as installed packages, and with no compiler."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import setuptools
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
        "GPULHS_CXXFLAGS": "-O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
    }
    run(sys.executable, "setup.py", "build_ext", "--inplace", cwd=checkout, **flags)
    assert b"__asan_report" in next(checkout.glob("gpulhs/_native*.so")).read_bytes()
    preload = [
        run("g++", f"-print-file-name={name}", cwd=checkout).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    chosen = "not numpy and not default_effort and not memory and not time_limit and not degenerate"
    topics = ("score", "monte_carlo", "anneal", "updates", "augment", "factors", "forces", "relax", "groups")
    files = files_for(*topics)
    run(
        sys.executable,
        "-m",
        "pytest",
        "-xq",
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
    (checkout / "kernels/cpu/portable.cpp").write_text(
        "#define GPULHS_LANES 1\n" + (ROOT / "kernels/cpu/portable.cpp").read_text()
    )
    run(sys.executable, "setup.py", "build_ext", "--inplace", cwd=checkout, GPULHS_CXXFLAGS="-O1")
    files = files_for("score", "monte_carlo", "updates", "forces")
    run(sys.executable, "-m", "pytest", "-xq", "-k", "portable", *files, cwd=checkout, CI="true")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "sdist", "git", "no compiler"])
def test_installed_outside_the_checkout(checkout, tmp_path, source):
    pip = (sys.executable, "-m", "pip")
    requirement, environment = checkout, {}
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "-w", "dist", ".", cwd=checkout)
        requirement = next(checkout.glob("dist/*.whl"))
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
    ("architectures", "flags"),
    [("-arch arm64 -arch x86_64", "-Xarch_x86_64 -mavx2 -Xarch_x86_64 -mfma"), ("-arch arm64", "")],
)
def test_a_universal_mac_build_keeps_avx2_to_x86(monkeypatch, architectures, flags):
    monkeypatch.setattr(setuptools, "setup", lambda **_: None)
    monkeypatch.setenv("ARCHFLAGS", architectures)
    assert runpy.run_path(str(ROOT / "setup.py"))["avx2_flags"]() == flags.split()
    assert not run("g++", "-E", "-P", "-nostdinc", "-U__x86_64__", "kernels/cpu/avx2.cpp", cwd=ROOT).strip()
