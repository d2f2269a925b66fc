"""Where compiled kernels are kept between runs."""

from __future__ import annotations

import atexit
import hashlib
import importlib.metadata
import os
import re
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
_DEFINES_KERNEL = re.compile(rb"^@\w*kernel\b", re.MULTILINE)


def digest(package: Path = PACKAGE) -> str:
    """A hash of every file with kernels. Numba notices a change to a kernel's own file, but not to one it calls."""
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    return hashlib.sha256(b"".join(filter(_DEFINES_KERNEL.search, sources))).hexdigest()[:12]


def target() -> str:
    """A hash of what compiled code is good for: the processor, and the versions of Numba and Python.

    Each has a folder of its own, since a cluster's kinds of node may share one home.
    """
    from llvmlite import binding

    processor: tuple[str, ...] = binding.get_process_triple(), binding.get_host_cpu_name()
    with suppress(RuntimeError):  # LLVM cannot list every processor's features
        processor += (binding.get_host_cpu_features().flatten(),)
    chosen = [os.environ.get(name) for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")]
    described = processor, chosen, importlib.metadata.version("numba"), sys.implementation.cache_tag
    return hashlib.sha256(repr(described).encode()).hexdigest()[:8]


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


@cache
def cache_folder() -> Path:
    """The first that can be written of NUMBA_CACHE_DIR, the installation, the user's cache and the temporary folder."""
    name, chosen = f"kernels-{digest()}-{target()}", os.environ.get("NUMBA_CACHE_DIR")
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    for parent in (*([Path(chosen)] if chosen else []), PACKAGE / "__pycache__", user_cache / "hpc-rse"):
        if _usable(parent / name):
            return parent / name
    # The cache holds code, so in a shared folder it must be this user's alone.
    private = Path(tempfile.gettempdir(), f"hpc-rse-{os.getuid()}")
    private.mkdir(mode=0o700, exist_ok=True)
    status = private.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        private = Path(tempfile.mkdtemp())
        atexit.register(shutil.rmtree, private, ignore_errors=True)
    return private / name
