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
JOBS = os.cpu_count() or 1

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
        """Check the compiler, and give it the flags that it knows."""
        self.require_compiler()
        if self.compiler.compiler_type != "msvc":
            # Cox's exact sums need IEEE arithmetic, so no fast maths.
            flags = ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]
            if CHECKED:
                flags = ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
            for extension in self.extensions:
                extension.extra_compile_args = flags
                # Unless it is named, glibc binds exp and log to slow old wrappers.
                extension.libraries = ["m"]
                extension.extra_link_args = ["-fsanitize=address"] * CHECKED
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


def extensions() -> list[Extension]:
    """Translate each module of the core into C, under build/."""
    sources = sorted(Path("fridgestat/_core").rglob("*.pyx"))
    return cythonize(
        [
            Extension(".".join(source.with_suffix("").parts), [source.as_posix()])
            for source in sources
        ],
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
    setup(ext_modules=extensions(), cmdclass={"build_ext": BuildCore})
