"""Finding shipped files, and writing files whole or not at all."""

import uuid
from pathlib import Path

from autowrap._errors import AutowrapError


def shipped(folder: str) -> Path:
    """`templates` or `problems`: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).parent
    inside = package / "_data" / folder
    return inside if inside.is_dir() else package.parent / folder


def cannot_write(path: Path, error: OSError) -> AutowrapError:
    return AutowrapError(
        f"Cannot write {path}: {error.strerror or error}. Free some space or choose another folder, "
        "then run again: finished work is kept."
    )


def write_atomically(path: Path, content: bytes | str) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(path)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
    except OSError as error:
        raise cannot_write(path, error) from error
