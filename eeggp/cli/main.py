"""The `eeggp` command: choose a subcommand, run it, and turn what goes wrong into a line and an exit code."""

import argparse
import errno
import io
import logging
import os
import sys
import threading
from collections.abc import Sequence
from importlib import import_module

from tqdm import tqdm

from eeggp.errors import InputError, logger
from eeggp.version import __version__

COMMANDS = {
    "demo": "run the whole analysis on a simulated cohort, offline",
    "info": "show what was read from the data, and what was left out and why",
    "convert": "save the data as one cohort file",
    "cv": "cross-validate: can the recordings tell the groups apart?",
    "map": "map which electrodes matter when, with error control",
    "report": "draw the figures and the report again, without refitting",
    "fit": "fit one method on all subjects and save the model",
    "predict": "apply a saved model to new subjects",
    "select": "select the columns of a table that bear on a response",
}
_RESUMABLE = ("cv", "map", "demo")
_BAD_PATH = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError, PermissionError)

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141


class _NoticeHandler(logging.Handler):
    """Prints notices on standard error without tearing a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        tqdm.write(record.getMessage(), file=sys.stderr)


def _make_parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="eeggp",
        description="Tell two groups apart from their EEG, and map which electrodes matter when.",
        epilog="Start with `eeggp demo`. `eeggp COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"eeggp {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:])
        if name == chosen:
            module = import_module(f"eeggp.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _describe(error: OSError) -> str:
    cause = "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else error.strerror or str(error)
    return f"{error.filename}: {cause}" if error.filename else cause


def _stop(message: str, code: int) -> int:
    tqdm.write(f"eeggp: {message}", file=sys.stderr)
    return code


def _run(words: list[str]) -> int:
    chosen = words[0] if words else None
    resume = "; finished pieces are kept, and the same command resumes" if chosen in _RESUMABLE else ""
    try:
        parser = _make_parser(chosen)
        args = parser.parse_args(words)
        if not hasattr(args, "run"):
            parser.print_help(sys.stderr)
            return BAD_INPUT
        code = args.run(args)
        sys.stdout.flush()
        return code
    except InputError as error:
        return _stop(f"error: {error}", BAD_INPUT)
    except KeyboardInterrupt:
        return _stop(f"interrupted{resume}", INTERRUPTED)
    except BrokenPipeError:
        # Python flushes standard output again on exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _stop(f"stopped because standard output was closed{resume}", BROKEN_PIPE)
    except _BAD_PATH as error:
        return _stop(f"error: {_describe(error)}", BAD_INPUT)
    except OSError as error:
        return _stop(f"error: {_describe(error)}{resume}", FAILED)
    except MemoryError:
        return _stop(f"error: out of memory; try fewer --jobs, a lower --batch-mb or --resample{resume}", FAILED)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not end a run
    tqdm.set_lock(threading.RLock())  # tqdm's own lock is a semaphore, which a killed run would leak
    handler = _NoticeHandler()
    logger.addHandler(handler)
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    finally:
        logger.removeHandler(handler)
