"""Run Python in a process of its own, without paying three seconds for its imports each time."""

import multiprocessing
import os
import sys
from pathlib import Path
from subprocess import CompletedProcess
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pytest

SIM = "import sys; from sim.cli import main; sys.exit(main(sys.argv[1:]))"


def run_forked(code, arguments, folder, largest_file=None):
    """Act as `python -c code arguments` in `folder`, and return the exit code and stderr."""
    if largest_file:
        pytest.importorskip("resource", reason="Windows cannot limit the size of a file")
    if "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.warm_start"])
    else:
        context = multiprocessing.get_context("spawn")
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        (errors := Path(scratch, "errors")).touch()
        arguments = [*map(str, arguments)]
        process = context.Process(
            target=_child, args=(code, arguments, folder, largest_file, errors)
        )
        with patch.dict(os.environ, PYTHONPATH=str(Path(__file__).parents[1])):
            process.start()
        process.join(280)
        process.kill()
        return CompletedProcess(
            arguments, process.exitcode, stderr=errors.read_text("utf-8", "replace")
        )


def _child(code, arguments, folder, largest_file, errors):
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open(errors, os.O_WRONLY), 2)
    os.chdir(folder)
    sys.path.insert(0, str(folder))
    sys.argv = ["-c", *arguments]
    if largest_file:
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    exec(code, {"__name__": "__main__"})
