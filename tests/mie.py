"""Spectra by other codes: miepython for uniform spheres, and treams for layered and chiral ones."""

from pathlib import Path

import miepython
import numpy as np
import treams
from scipy.interpolate import PchipInterpolator
from scipy.optimize import minimize_scalar

import hpc_rse

SECTIONS = ("extinction_nm2", "scattering_nm2")


def tabulated(name):
    """The index of a shipped table, by monotonic cubics in the energy."""
    lines = (Path(hpc_rse.__file__).parent / "materials" / "tables" / f"{name}.csv").read_text().splitlines()
    wavelength, n, k = np.loadtxt([line for line in lines if line[0].isdigit()], delimiter=",").T
    curve = PchipInterpolator(1 / wavelength[::-1], np.c_[n, k][::-1])
    return lambda at: curve(1 / at) @ [1, 1j]


def drude(wavelength):
    """The index of the paper's model of gold."""
    energy = 1239.8419843 / wavelength
    return np.sqrt(4 - 957 * 0.084 / (energy * (energy + 0.084j)))


def uniform(index, diameter, wavelength, medium):
    """Extinction and scattering in nm². miepython writes an absorbing index as n - ik."""
    wavelength = np.atleast_1d(wavelength).astype(float)
    inside = index(wavelength) if callable(index) else np.full(wavelength.size, complex(index))
    efficiencies = miepython.efficiencies_mx(inside.conj() / medium, np.pi * diameter * medium / wavelength)
    return np.array(efficiencies[:2]) * np.pi * diameter**2 / 4


def peak(index, diameter, medium, ends, quantity=0):
    """The wavelength of the highest value between the ends."""
    grid = np.linspace(*ends, 101)
    top = uniform(index, diameter, grid, medium)[quantity].argmax()
    assert 0 < top < grid.size - 1

    def depth(offset):
        return -uniform(index, diameter, grid[top] + offset, medium)[quantity, 0]

    step = grid[1] - grid[0]
    return grid[top] + minimize_scalar(depth, bounds=(-step, step), options={"xatol": 1e-8 * step}).x


def t_matrix(radii, materials, wavelength, orders=12):
    """`materials` are (ε, μ, Pasteur parameter), with the medium's last. treams has the other sign of chirality."""
    materials = [treams.Material(eps, mu, -pasteur) for eps, mu, pasteur in materials]
    return treams.TMatrix.sphere(orders, 2 * np.pi / wavelength, radii, materials)
