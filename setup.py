"""Compiles the core. setup.cfg and pyproject.toml describe the project."""

import os
import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

# Set by `make test-sanitized`.
CHECKED = bool(os.environ.get("FRIDGESTAT_CHECKED"))
JOBS = min(os.cpu_count() or 1, 8)
# Cox's exact sums need IEEE arithmetic, so there is no fast maths.
OPTIMISED = ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]
SANITIZED = ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]

NO_COMPILER = """\
fridgestat needs a C compiler and Python's headers to build its core. Install
  on Debian or Ubuntu:  apt install gcc python3-dev
  on Fedora:            dnf install gcc python3-devel
  on macOS:             xcode-select --install
  on Windows:           the Microsoft C++ Build Tools
  with conda:           conda install c-compiler
and then try again."""


class BuildCore(build_ext):
    """Builds in parallel, and says what to install if nothing compiles."""

    def build_extensions(self) -> None:
        """Translate each module into C, under build/, and compile it."""
        self.require_compiler()
        for extension, translated in zip(
            self.extensions, to_c(self.extensions), strict=True
        ):
            extension.sources = translated.sources
            if self.compiler.compiler_type != "msvc":
                extension.extra_compile_args = SANITIZED if CHECKED else OPTIMISED
                extension.extra_link_args = ["-fsanitize=address"] * CHECKED
                # Unless it is named, glibc binds exp and log to slow old wrappers.
                extension.libraries = ["m"]
        self.parallel = self.parallel or JOBS
        super().build_extensions()

    def require_compiler(self) -> None:
        """Compile one line, so that a missing tool is told from a fault of ours."""
        probe = Path(self.build_temp, "probe", "probe.c")
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_text("#include <Python.h>\n")
        try:
            self.compiler.compile([str(probe)], output_dir=str(probe.parent))
        except (CCompilerError, ExecError, PlatformError, OSError) as error:
            raise PlatformError(f"{error}\n\n{NO_COMPILER}") from error
        finally:
            shutil.rmtree(probe.parent)


def to_c(extensions: list[Extension]) -> list[Extension]:
    """Run Cython on the modules that have changed."""
    return cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        # Elsewhere a worker process would run this file again.
        nthreads=JOBS if sys.platform == "linux" else 0,
        quiet=True,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            "binding": False,
            "annotation_typing": False,
        },
    )


if __name__ == "__main__":
    modules = [
        Extension(".".join(source.with_suffix("").parts), [source.as_posix()])
        for source in sorted(Path("fridgestat/_core").rglob("*.pyx"))
    ]
    setup(ext_modules=modules, cmdclass={"build_ext": BuildCore})
