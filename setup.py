"""Builds the CPU backend from kernels/. Without a C++ compiler the install still succeeds.

Three environment variables change the build:

- GPULHS_BUILDS names the instruction sets: "all", "native" for this processor's best, or some of
  "avx512,avx2,portable". An install may be copied to another machine, so only an editable one is "native".
- GPULHS_CXXFLAGS adds to the compiler's flags.
- GPULHS_OBJECTS is the folder that keeps compiled objects for the next install, in place of build/objects.
"""

import contextlib
import copy
import hashlib
import os
import re
import runpy
import subprocess
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

ROOT = Path(__file__).parent
KERNELS = ROOT / "kernels"
OBJECTS = Path(os.environ.get("GPULHS_OBJECTS", ROOT / "build" / "objects"))
available_cores = runpy.run_path(str(ROOT / "gpulhs" / "_machine.py"))["available_cores"]
# The kernels rely on overflow to infinity and on the order of sums, so no fast-math.
FLAGS = ["-std=c++17", "-O2", "-g0", "-fno-wrapv", "-fno-math-errno", "-ffp-contract=fast"]
FLAGS += ["-Wno-uninitialized"]  # GCC 12 mistakes its own AVX-512 header for that
EXTRA_FLAGS = os.environ.get("GPULHS_CXXFLAGS", "").split()
# For each instruction set, the quickest first: its lanes, and the features that it needs.
BUILDS = {
    "avx512": (16, ["avx2", "fma", "avx512f", "avx512dq", "avx512bw", "avx512vl"]),
    "avx2": (8, ["avx2", "fma"]),
    "portable": (4, []),
}
OLDEST_PYTHON = 3, 11  # one wheel serves it and all later ones


def chosen_builds(compiler: list[str], editable: bool) -> list[str]:
    """``compiler`` takes GCC's options. Its macros tell the target, and what this processor has."""

    def macros(*flags: str) -> str:
        command = [*compiler, *flags, "-x", "c++", "-dM", "-E", "-"]
        return subprocess.run(command, input="", capture_output=True, text=True).stdout

    asked = os.environ.get("GPULHS_BUILDS", "native" if editable else "all").split(",")
    if not set(asked) <= {"native", "all", *BUILDS}:
        raise SystemExit(f"GPULHS_BUILDS must be native, all, or some of {','.join(BUILDS)}")
    if compiler.count("-arch") > 1:  # a Mac's build for two kinds of processor at once
        return ["avx2", "portable"]
    if "__x86_64__" not in macros():
        return ["portable"]
    if "native" in asked:
        here = macros("-march=native")
        asked.append(next(b for b in BUILDS if all(f"__{f.upper()}__" in here for f in BUILDS[b][1])))
    return [build for build in BUILDS if build in asked or "all" in asked]


def guarded(build: str, text: str) -> str:
    return f"#if defined(__x86_64__)\n{text}#endif\n" if BUILDS[build][1] else text


def write_units(folder: Path, builds: list[str]) -> dict[Path, list[str]]:
    """Small sources, which compile side by side, and the flags that each needs beyond `FLAGS`.

    Every ``struct Name final`` in kernels/criteria is a criterion.
    """
    criteria = {
        name: path.name
        for path in sorted((KERNELS / "criteria").glob("*.h"))
        for name in re.findall(r"^struct (\w+) final", path.read_text(), re.M)
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "all_builds.h").write_text(
        '#include "cpu/build.h"\n'
        + "".join(f"extern const Build {build}_build;\n" for build in builds)
        + "const Build* const all_builds[] = {\n"
        + "".join(guarded(build, f"&{build}_build,\n") for build in builds)
        + "};\n"
    )
    units = {}
    for build in builds:
        lanes, features = BUILDS[build]
        texts = {
            name: f'#include "cpu/criterion.h"\nnamespace {{\n#include "criteria/{file}"\n}}\n'
            f'extern const CriterionKernels {build}_{name} = kernels_of<{name}>("{name}");\n'
            for name, file in criteria.items()
        }
        texts["common"] = (
            '#include "cpu/common.h"\n'
            + "".join(f"extern const CriterionKernels {build}_{name};\n" for name in criteria)
            + "const CriterionKernels* const criteria[] = {\n"
            + "".join(f"&{build}_{name},\n" for name in criteria)
            + "nullptr};\n"
            + f'extern const Build {build}_build = make_build("{build}", criteria);\n'
        )
        for name, text in texts.items():
            path = folder / f"{build}_{name}.cpp"
            path.write_text(
                guarded(build, f"#ifndef GPULHS_LANES\n#define GPULHS_LANES {lanes}\n#endif\n{text}")
            )
            units[path] = [f"-m{feature}" for feature in features]
    return units


def compiled_object(command: list[str], source: Path, suffix: str) -> Path:
    """An object is named for all that decides it, so one that is already there need not be compiled again."""
    version = subprocess.check_output([command[0], "--version"])
    text = subprocess.check_output([*command, "-E", "-P", str(source)])
    options = [word for word in command if not word.startswith("-I")]  # those paths differ in every install
    digest = hashlib.sha256(version + text + " ".join(options).encode()).hexdigest()
    kept = OBJECTS / f"{source.stem}-{digest[:20]}{suffix}"
    if not kept.exists():
        OBJECTS.mkdir(parents=True, exist_ok=True)
        unfinished = kept.with_suffix(f".{os.getpid()}")
        subprocess.run([*command, "-c", str(source), "-o", str(unfinished)], check=True)
        unfinished.replace(kept)
    return kept


class BuildKernels(build_ext):
    def build_extension(self, ext: Extension) -> None:
        ext.include_dirs += [self.build_temp, str(KERNELS)]
        if self.compiler.compiler_type != "msvc":
            architectures = os.environ.get("ARCHFLAGS", sysconfig.get_config_var("CFLAGS") or "")
            target = [word for name in re.findall(r"-arch (\w+)", architectures) for word in ("-arch", name)]
            ext.extra_link_args = [*target, "-pthread", *EXTRA_FLAGS]
            return self.build_in_units(
                ext, [*self.compiler.compiler_cxx, *target], ["-fPIC", "-fvisibility=hidden", "-pthread"]
            )
        # Microsoft's compiler has no vector types, but it links Clang's objects.
        with contextlib.suppress(CompileError, LinkError):
            return self.build_in_units(ext, ["clang++"], ["-fms-runtime-lib=dll"])
        ext.sources += map(str, write_units(Path(self.build_temp), ["portable"]))
        ext.extra_compile_args = ["/std:c++17", "/O2", "/EHsc", "/DGPULHS_LANES=1"]
        return super().build_extension(ext)

    def build_in_units(self, ext: Extension, compiler: list[str], flags: list[str]) -> None:
        """With a compiler that takes GCC's options, on all cores."""
        flags = [*FLAGS, *flags, *EXTRA_FLAGS]
        flags += [f"-I{path}" for path in (*ext.include_dirs, *self.include_dirs)]
        flags += [f"-D{name}={value}" for name, value in ext.define_macros]
        folder, only_x86 = Path(self.build_temp), ["-Xarch_x86_64"] * (compiler.count("-arch") > 1)

        def compiled(source: Path) -> str:
            own = [word for flag in units[source] for word in (*only_x86, flag)]
            return str(compiled_object([*compiler, *flags, *own], source, self.compiler.obj_extension))

        linked = copy.copy(ext)
        try:
            builds = chosen_builds(compiler, editable=self.editable_mode or self.inplace)
            units = {Path(source): [] for source in ext.sources} | write_units(folder, builds)
            with ThreadPoolExecutor(available_cores()) as pool:
                linked.sources, linked.extra_objects = [], list(pool.map(compiled, units))
        except (OSError, subprocess.CalledProcessError) as error:
            raise CompileError(error) from error
        super().build_extension(linked)


if __name__ == "__main__":
    setup(
        ext_modules=[
            Extension(
                "gpulhs._native",
                ["kernels/cpu/module.cpp"],
                depends=sorted(path.as_posix() for path in Path("kernels").rglob("*.h")),
                define_macros=[("Py_LIMITED_API", "0x{:02X}{:02X}0000".format(*OLDEST_PYTHON))],
                language="c++",
                optional=True,
                py_limited_api=True,
            )
        ],
        cmdclass={"build_ext": BuildKernels},
        options={
            "build_ext": {"force": True},
            "bdist_wheel": {"py_limited_api": "cp{}{}".format(*OLDEST_PYTHON)},
        },
    )
