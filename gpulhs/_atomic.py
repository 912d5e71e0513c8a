"""Writes that cannot leave half a file."""

from __future__ import annotations

import os
import shutil
import uuid
from pathlib import Path


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _beside(target: Path) -> Path:
    return target.with_name(f".gpulhs-{uuid.uuid4().hex[:12]}.tmp")


def check_writable(path: str) -> None:
    if _is_stream(Path(path)):
        return
    target = Path(path).resolve()
    if target.is_dir() or path.endswith(("/", os.sep)):
        raise ValueError(f"cannot write {path}: it is a folder; name a file")
    try:
        if target.exists():
            target.open("ab").close()
        (probe := _beside(target)).touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


def write_atomically(path: str, data: bytes) -> None:
    if _is_stream(Path(path)):
        Path(path).write_bytes(data)
        return
    target = Path(path).resolve()
    temporary = _beside(target)
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def copy_atomically(source: Path, target: Path) -> None:
    temporary = _beside(target)
    try:
        shutil.copy2(source, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
