"""Finding AUTO and gfortran, and compiling each equation file once."""

import functools
import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from autowrap._errors import AutowrapError
from autowrap._files import cannot_write

_DEBIAN = Path("/usr/lib/auto-07p")
_INSTALL = "On Debian or Ubuntu run `sudo apt-get install auto-07p gfortran`"
_COMPILE_SECONDS = 1800
_SHORT, _LONG = 200_000, 500_000  # characters


@dataclass(frozen=True)
class Toolchain:
    directory: Path
    objects: tuple[Path, ...]
    compiler: str
    version: str


@functools.cache
def _version(directory: Path) -> str:
    path, lead = directory / "CHANGELOG", ""
    if directory == _DEBIAN:  # `dpkg-query` would take as long as several jobs
        path, lead = Path("/var/lib/dpkg/status"), r"Package: auto-07p\n(?:.+\n)*?Version: "
    found = re.search(lead + r"(\d+\.\d+\.\d+)", path.read_text(errors="replace")) if path.is_file() else None
    return found[1] if found else "unknown"


def find_toolchain() -> Toolchain:
    chosen = os.environ.get("AUTO_DIR")
    directory = Path(chosen).expanduser().resolve() if chosen else _DEBIAN
    if not (directory / "lib" / "main.o").is_file():
        if chosen:
            raise AutowrapError(
                f"AUTO_DIR is {chosen}, but AUTO-07p's object files are not in its lib/ folder. Run `make` there, "
                "correct AUTO_DIR, or unset it to use Debian's package auto-07p."
            )
        raise AutowrapError(f"AUTO-07p was not found. {_INSTALL}; or build it, and set AUTO_DIR to its folder.")
    name = os.environ.get("AUTOWRAP_FC", "gfortran")
    compiler = shutil.which(name)
    if compiler is None:
        raise AutowrapError(f"The Fortran compiler {name} was not found. {_INSTALL}, or set AUTOWRAP_FC to it.")
    return Toolchain(directory, tuple(sorted((directory / "lib").glob("*.o"))), compiler, _version(directory))


def has_toolchain() -> bool:
    try:
        find_toolchain()
    except AutowrapError:
        return False
    return True


def cache_folder() -> Path:
    import platformdirs

    return Path(os.environ.get("AUTOWRAP_CACHE") or platformdirs.user_cache_dir("autowrap")).resolve()


def executable(toolchain: Toolchain, source: str) -> Path:
    """Built in a private folder and then renamed, so that runs at the same time cannot harm each other."""
    # Unrolling pays for the short loops of a network; a long file of expressions only compiles slowly.
    flags = [
        "-fmax-array-constructor=2000000",
        "-O3" if len(source) < _SHORT else "-O1" if len(source) < _LONG else "-O0",
        "-fopenmp",
        "-pipe",
        "-s",
    ]
    if shutil.which("ld.gold"):
        flags.append("-fuse-ld=gold")  # halves the time for a small model
    files = [(str(x), x.stat().st_size, x.stat().st_mtime_ns) for x in (Path(toolchain.compiler), *toolchain.objects)]
    key = hashlib.sha256(repr((source, flags, files)).encode()).hexdigest()[:24]
    target = cache_folder() / f"{key}.exe"
    if os.access(target, os.X_OK) and target.stat().st_size:
        return target
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, ignore_cleanup_errors=True) as folder:
            (Path(folder) / "model.f90").write_text(source)
            command = [
                toolchain.compiler,
                *flags,
                "model.f90",
                *map(str, toolchain.objects),
                "-o",
                "model.exe",
            ]
            run = subprocess.run(
                command,
                cwd=folder,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_COMPILE_SECONDS,
            )
            if run.returncode or not (Path(folder) / "model.exe").exists():
                kept = (Path(folder) / "model.f90").replace(target.with_suffix(".f90"))
                lines = run.stderr.strip().splitlines()
                shown = "\n".join(([line for line in lines if "rror" in line] or lines)[:4])
                raise AutowrapError(
                    f"The equation file did not compile:\n{shown}\nIt is kept as {kept}. Run `autowrap doctor` "
                    "to see whether the compiler and AUTO work together."
                )
            (Path(folder) / "model.exe").replace(target)
    except subprocess.TimeoutExpired:
        raise AutowrapError(f"Compiling took more than {_COMPILE_SECONDS} s. Simplify the equations.") from None
    except OSError as error:
        raise AutowrapError(f"{cannot_write(target.parent, error)} AUTOWRAP_CACHE moves the cache.") from error
    return target
