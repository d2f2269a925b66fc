"""Imports point one way, and each parallel library has one importer."""

import ast
import shutil
from pathlib import Path

import pytest

import hpc_rse
from hpc_rse.kernels.cache import digest

PACKAGE = Path(hpc_rse.__file__).parent
LAYERS = (
    "parallel materials kernels roots basis linalg expansion tracking methods results job geometry run observables "
    "pictures cluster api cli"
)
RANK = {name: rank for rank, name in enumerate(LAYERS.split())}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.xfail(strict=True, reason="the files have moved, and are not yet untangled")
def test_imports_point_up_the_list():
    for path in PACKAGE.glob("*/**/*.py"):
        used = {parts[1] for parts in imports(path) if parts[0] == "hpc_rse"}
        assert [name for name in used if RANK.get(name, -1) > RANK[path.relative_to(PACKAGE).parts[0]]] == [], path


@pytest.mark.parametrize("library", ["mpi4py", "petsc4py", "slepc4py", "h5py"])
def test_a_parallel_library_has_one_importer(library):
    assert sum(any(parts[0] == library for parts in imports(path)) for path in PACKAGE.rglob("*.py")) == 1


def test_a_change_to_any_file_with_kernels_renames_their_cache(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    nested = copy / "one/two/three.py"
    nested.parent.mkdir(parents=True)
    shutil.copy(copy / "kernels/cauchy.py", nested)
    compiled = [path for path in copy.rglob("*.py") if "kernel\ndef " in path.read_text(encoding="utf-8")]
    assert nested in compiled
    for path in compiled:
        before = digest(copy)
        path.write_bytes(path.read_bytes() + b"\n")
        assert digest(copy) != before, path
