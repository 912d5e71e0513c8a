"""Builds the CPU backend from kernels/. Without a C++ compiler the install still succeeds."""

import os
import platform
import re
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("kernels")
AVX2 = "kernels/cpu/avx2.cpp"


def criteria_header() -> str:
    """Every ``struct Name final`` in kernels/criteria is a criterion."""
    files = sorted((KERNELS / "criteria").glob("*.h"))
    names = [name for f in files for name in re.findall(r"^struct (\w+) final", f.read_text(), re.M)]
    includes = "".join(f'#include "criteria/{f.name}"\n' for f in files)
    return includes + "#define FOR_EACH_CRITERION(X) " + " ".join(f"X({n})" for n in names) + "\n"


def avx2_flags() -> list[str]:
    """Empty if nothing is built for x86-64. A Mac may build for that and for arm64 in one command."""
    flags = ["-mavx2", "-mfma"]
    architectures = re.findall(
        r"-arch (\w+)", os.environ.get("ARCHFLAGS", sysconfig.get_config_var("CFLAGS") or "")
    )
    if "x86_64" in architectures:
        return [word for flag in flags for word in ("-Xarch_x86_64", flag)]
    return flags if not architectures and platform.machine().lower() in ("x86_64", "amd64") else []


class BuildKernels(build_ext):
    def build_extension(self, ext: Extension) -> None:
        generated = Path(self.build_temp)
        generated.mkdir(parents=True, exist_ok=True)
        (generated / "all_criteria.h").write_text(criteria_header())
        ext.include_dirs += [str(generated), str(KERNELS)]
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/std:c++17", "/O2", "/EHsc"]
            return super().build_extension(ext)

        # The kernels rely on overflow to infinity and on the order of sums, so no fast-math.
        flags = ["-std=c++17", "-O3", "-g0", "-fno-wrapv", "-fno-math-errno", "-ffp-contract=fast"]
        flags += ["-fvisibility=hidden", "-pthread", *os.environ.get("GPULHS_CXXFLAGS", "").split()]
        builds = {"kernels/cpu/portable.cpp": flags}
        if avx2 := avx2_flags():
            builds[AVX2] = flags + avx2
            ext.define_macros.append(("GPULHS_WITH_AVX2", "1"))

        def compile_one(source: str) -> str:
            return self.compiler.compile(
                [source], self.build_temp, include_dirs=ext.include_dirs, extra_postargs=builds[source]
            )[0]

        with ThreadPoolExecutor() as pool:
            ext.extra_objects = list(pool.map(compile_one, builds))
        ext.sources = [source for source in ext.sources if source not in builds]
        ext.extra_compile_args = ext.extra_link_args = flags
        return super().build_extension(ext)


setup(
    ext_modules=[
        Extension(
            "gpulhs._native",
            ["kernels/cpu/module.cpp", "kernels/cpu/portable.cpp"],
            depends=[AVX2, *sorted(path.as_posix() for path in KERNELS.rglob("*.h"))],
            language="c++",
            optional=True,
        )
    ],
    cmdclass={"build_ext": BuildKernels},
)
