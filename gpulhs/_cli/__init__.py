"""The ``gpulhs`` command. Designs and reports go to standard output, and messages to standard error."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence

from . import commands, report
from .arguments import parse
from .commands import INTERRUPTED
from .doctor import doctor
from .output import note


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # its code page may lack a letter of a factor's name
        sys.stdout.reconfigure(errors="backslashreplace")
    args = parse(argv)
    command = {
        "design": commands.design_command,
        "augment": commands.augment_command,
        "select": commands.select_command,
        "score": report.score,
        "doctor": doctor,
    }
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            return command[args.command](args)
    except KeyboardInterrupt:
        note("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except (ValueError, TypeError, RuntimeError, MemoryError, ImportError) as error:
        note(f"error: {str(error) or 'out of memory'}")
    return 1
