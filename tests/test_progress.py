"""The lines that break a command's silence."""

import os
import re
import select
import subprocess
import sys

import pytest

# A call through PyDLL holds the interpreter's lock. This one ends when the test closes the program's input.
BLOCKED = """
import ctypes, sys
from hpc_rse.cli.progress import reporting
from hpc_rse.parallel.heartbeat import beating, step
with beating("computing", silence=0.05), reporting(quiet=False):
    with step("finished"):
        pass
    with step("solving"), step("meshing"):
        ctypes.PyDLL(None).getchar()
"""


def started(program):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", program], text=True, env=dict(os.environ), **pipes)


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_compiled_call_is_reported_and_the_watcher_ends_with_the_command(is_killed):
    with started(BLOCKED) as process:
        line = next(line for line in process.stderr if "meshing" in line)
        assert re.fullmatch(r"[-\d]+ [:\d]+ still meshing, for \d+ s of \d+ s\n", line)
        if is_killed:
            process.kill()
        output, _ = process.communicate(timeout=300)  # the pipes close only when the watcher has ended too
    assert not output
    assert process.returncode == (-9 if is_killed else 0)


def test_a_quiet_command_has_no_watcher():
    waits = "import os; os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)"
    with started(BLOCKED.replace("False", "True").replace("ctypes.PyDLL(None).getchar()", waits)) as process:
        _, errors = process.communicate(timeout=300)
    assert "meshing" not in errors
    assert not process.returncode


SLOW_LOAD = """
import ctypes, functools, os
from hpc_rse import api
from hpc_rse.cli import main
main.beating = functools.partial(main.beating, silence=0.05)
api.load = lambda _: (ctypes.PyDLL(None).getchar(), os._exit(0))
main.sys.argv[1:] = ["export", "result.h5", "--vtk"]
main.main()
"""


def test_the_export_of_a_field_breaks_its_silence():
    with started(SLOW_LOAD) as process:
        assert select.select([process.stderr], [], [], 60)[0]
        assert "still exporting" in process.stderr.readline()
