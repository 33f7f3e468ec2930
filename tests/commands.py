"""Three ways to run a command, from the cheapest to the truest.

`run_here` calls it in this process. `Forked` gives it a process of its own, with the imports
already made. `Fresh` starts a new interpreter, for tests of how one starts or ends.
"""

import io
import json
import logging
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from unittest import mock

import psutil

from windfill.cli import main

#: Seconds to wait for anything. It is reached only when a test fails.
PATIENCE = 120

_FORK_SERVER = multiprocessing.get_context("forkserver")
_FORK_SERVER.set_forkserver_preload(
    ["windfill.api", "windfill.cli", "windfill.service.passes", "distributed"]
)


class Printed:
    """Reads the `stdout` and `stderr` of a command that has --json."""

    def events(self, *names):
        """The log's whole lines that tell of these events."""
        lines = [json.loads(line) for line in self.stderr.split("\n")[:-1]]
        return [line for line in lines if line["event"] in names]

    def statuses(self):
        return {result["site"]: result["status"] for result in json.loads(self.stdout)["sites"]}


@dataclass
class Finished(Printed):
    code: int
    stdout: str
    stderr: str


def run_here(*arguments):
    """Run `windfill` in this process, and leave its signals and its logging as they were."""
    log = logging.getLogger("windfill.service")
    code = None
    with (
        mock.patch.object(sys, "argv", ["windfill", *map(str, arguments)]),
        mock.patch.object(signal, "signal"),
        mock.patch.multiple(log, handlers=[], propagate=log.propagate),
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
    ):
        try:
            main()
        except SystemExit as end:
            code = end.code
    return Finished(code, stdout.getvalue(), stderr.getvalue())


class Running(Printed):
    """`python -m module`, whose output goes to files so that it never blocks on a pipe."""

    def __init__(self, stem):
        self._stdout_path = stem.with_suffix(".out")
        self._stderr_path = stem.with_suffix(".err")
        self._stdout_path.write_text("")
        self._stderr_path.write_text("")

    @property
    def stdout(self):
        return self._stdout_path.read_text()

    @property
    def stderr(self):
        return self._stderr_path.read_text()

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def finish(self):
        self.wait()
        assert "Traceback" not in self.stderr, self.stderr
        return self

    def end(self):
        """Kill the process and its children, if it still runs."""
        if self.code is not None:
            return
        with suppress(psutil.NoSuchProcess):
            for child in self.children():
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        self.process.kill()
        self.wait()


class Fresh(Running):
    """In a new interpreter. The options go to `subprocess.Popen`."""

    def __init__(self, module, arguments, stem, environment, **options):
        super().__init__(stem)
        call = [sys.executable, "-m", module, *arguments]
        with self._stdout_path.open("w") as stdout, self._stderr_path.open("w") as stderr:
            self.process = subprocess.Popen(
                call, stdout=stdout, stderr=stderr, env=environment, **options
            )

    @property
    def code(self):
        return self.process.poll()

    def wait(self):
        self.process.wait(PATIENCE)


class Forked(Running):
    """In a copy of a server that has made the imports. It leads a process group of its own.

    The script `start_up` runs first, as `sitecustomize` would in a new interpreter.
    """

    def __init__(self, module, arguments, stem, environment, start_up=None):
        super().__init__(stem)
        argv = [module, *map(str, arguments)]
        outputs = {1: self._stdout_path, 2: self._stderr_path}
        self.process = _FORK_SERVER.Process(
            target=_run_module, args=(argv, outputs, environment, start_up)
        )
        self.process.start()

    @property
    def code(self):
        return self.process.exitcode

    def wait(self):
        self.process.join(PATIENCE)
        assert self.code is not None, "the process did not end"


def _run_module(argv, outputs, environment, start_up):
    os.setsid()
    for descriptor, path in outputs.items():
        with path.open("w") as file:
            os.dup2(file.fileno(), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    # A test run in a shell's background would otherwise hand down an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # A command has its own tracker. pytest's would warn of the semaphores that a kill leaves.
    resource_tracker._resource_tracker._fd = None
    if start_up:
        runpy.run_path(str(start_up))
    sys.argv = argv
    runpy.run_module(argv[0], run_name="__main__")
