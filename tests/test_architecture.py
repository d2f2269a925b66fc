"""Imports point one way, and each parallel library has one importer."""

import ast
from pathlib import Path

import pytest

import hpc_rse

PACKAGE = Path(hpc_rse.__file__).parent
LAYERS = (
    "parallel materials kernels roots resonators expansion solvers methods results job batch cluster sensing api cli"
)
RANK = {name: rank for rank, name in enumerate(LAYERS.split())}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_up_the_list():
    for path in PACKAGE.glob("*/*.py"):
        used = {parts[1] for parts in imports(path) if parts[0] == "hpc_rse"}
        assert [name for name in used if RANK.get(name, -1) > RANK[path.parent.name]] == [], path


@pytest.mark.parametrize("library", ["mpi4py", "petsc4py", "slepc4py", "h5py"])
def test_a_parallel_library_has_one_importer(library):
    assert sum(any(parts[0] == library for parts in imports(path)) for path in PACKAGE.rglob("*.py")) == 1
