"""The jinja2 environment."""

import contextlib
import functools
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from autowrap._errors import AutowrapError
from autowrap._files import shipped, write_atomically
from autowrap._version import __version__
from autowrap.auto import _fortran
from autowrap.auto._toolchain import cache_folder


class _Compiled(jinja2.BytecodeCache):
    """Keeps the compiled templates beside the executables. It only saves time, so it may fail in silence."""

    def _path(self, bucket: Bucket) -> Path:
        return cache_folder() / f"{bucket.key[:24]}-{__version__}-{jinja2.__version__}.template"

    def load_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(Exception):
            bucket.bytecode_from_string(self._path(bucket).read_bytes())

    def dump_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(AutowrapError):
            write_atomically(self._path(bucket), bucket.bytecode_to_string())


@functools.cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("templates")),
        bytecode_cache=_Compiled(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    environment.filters.update(fortran=_fortran.expression, literal=_fortran.literal, comment=_fortran.comment)
    environment.filters.update(readable=_fortran.readable)
    return environment
