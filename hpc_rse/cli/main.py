"""The command `hpc-rse`: its entry point, and how errors end it."""

from __future__ import annotations

import atexit
import gc
import io
import os
import re
import sys
from contextlib import nullcontext
from typing import Annotated

import typer

from hpc_rse.cli import cluster, compute, infer, inspect, sensing
from hpc_rse.errors import Interrupted, RseError
from hpc_rse.options import speak_of_flags
from hpc_rse.parallel.failure import describe
from hpc_rse.parallel.heartbeat import beating
from hpc_rse.parallel.launch import launched_as
from hpc_rse.version import __version__

OBJECTS_PER_COLLECTION = 50_000
"""With Python's own 700, the searches for cycles among newly imported objects take a tenth of a short command."""

app = typer.Typer(
    help="Resonances of an optical resonator in any surrounding medium, by the resonant-state expansion.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS = (
    *(inspect.init, compute.run, compute.optimize, inspect.show, inspect.export),
    *(sensing.plot, sensing.report, sensing.material, infer.infer, sensing.import_comsol),
    *(cluster.plan, cluster.submit, cluster.status, cluster.merge, compute.basis, cluster.doctor),
)
DOING = {"plan": "planning", "submit": "planning", "plot": "drawing", "report": "drawing", "infer": "fitting"}
DOING |= {"show": "reading", "export": "exporting"}
"""What a command says that it is doing after a silence, unless that is "computing" or a step names itself."""
for command in COMMANDS:
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"hpc-rse {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    speak_of_flags()


_PETSC_OPTION = re.compile(r"-(?:[a-z]\w*_\w+|info)")


def split_petsc_options(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Ours and PETSc's, which have one dash and an underscore. Left in, -eps_monitor would be read as -o nitor."""
    ours: list[str] = []
    theirs: list[str] = []
    takes_value = False
    for argument in arguments:
        is_option = bool(_PETSC_OPTION.fullmatch(argument))
        is_value = takes_value and not re.match(r"-[-a-z]", argument) and not argument.endswith(".toml")
        (theirs if is_option or is_value else ours).append(argument)
        takes_value = is_option
    return ours, theirs


def main() -> None:
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # or Python ends by searching all the libraries' objects for cycles
    leads, arguments = launched_as()[1] == 0, sys.argv[1:]
    arguments, petsc_options = split_petsc_options(arguments) if arguments[:1] == ["run"] else (arguments, [])
    name = arguments[0] if arguments else ""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":  # a terminal may lack ε or ±
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with beating(DOING.get(name, "computing")) if leads else nullcontext():
            app(arguments, prog_name="hpc-rse", obj=petsc_options)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if leads:
            print(("" if isinstance(error, Interrupted) else "error: ") + describe(error), file=sys.stderr, flush=True)
        sys.exit(error.status if isinstance(error, RseError) else 1)
