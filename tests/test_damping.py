"""Surface damping against metals whose γ was raised by hand, by Kreibig's A ħ v_F / L with L = 3V/S."""

import numpy as np
import pytest
from scipy import constants
from shapes import body, energies, job, nm, solved

import hpc_rse
from hpc_rse.units import wavelength

PLASMA, GAMMA, VELOCITY = 9.0, 0.07, 1.4e6
HBAR_V = constants.hbar * VELOCITY / constants.e * 1e9
SPECTRUM = {"wavelength": nm([450, 520, 600, 750]), "modes": False}


def drude(more=0.0):
    return {"eps": 9, "drude": {"plasma": f"{PLASMA} eV", "gamma": f"{GAMMA + more} eV"}, "fermi_velocity": VELOCITY}


def depth_of_rod(diameter, length):
    return 3 * (diameter**2 * (length - diameter) / 4 + diameter**3 / 6) / (diameter * length)


def damped(resonator, kreibig=1.0):
    return ({"bodies": resonator} if isinstance(resonator, list) else resonator) | {"surface_damping": kreibig}


def test_each_radius_of_a_scan_has_its_own_damping_in_modes_and_spectra():
    radii, asked = [4, 9, 20], {"spectrum": SPECTRUM, "near": "500 nm", "methods": ["exact", "rse"]}
    result = solved(damped({"radius": nm(radii), "material": drude()}, 0.8), **asked)
    for radius in radii:
        alone = solved({"radius": nm(radius), "material": drude(0.8 * HBAR_V / radius)}, **asked)
        np.testing.assert_allclose(result.modes.where(radius_nm=radius).kr, alone.modes.kr, rtol=1e-6)
        own = result.spectra.where(radius_nm=radius)
        np.testing.assert_allclose(own.extinction_nm2, alone.spectra.extinction_nm2, rtol=1e-10)


def test_a_table_gains_what_the_damping_changes_in_its_drude_term():
    ball = {"radius": "6 nm", "material": "gold"}
    bulk, small = (solved(one, spectrum=SPECTRUM) for one in (ball, damped(ball)))
    (weight, _), (_, pole), _ = next(term for term in bulk.materials["resonator"]["terms"] if term[2])
    energy, gamma = bulk.permittivities.energy_ev, -pole
    change = weight / (energy * (energy + 1j * (gamma + HBAR_V / 6))) - weight / (energy * (energy + 1j * gamma))
    np.testing.assert_allclose(small.permittivities.eps - bulk.permittivities.eps, change, rtol=1e-9)


def test_a_shell_counts_both_its_surfaces_by_formula_and_by_mesh():
    def layers(metal):
        return [{"radius": "30 nm", "material": {"n": 1.45}}, {"thickness": "5 nm", "material": metal}]

    more = HBAR_V * (35**2 + 30**2) / (35**3 - 30**3)
    wanted = energies(solved({"layers": layers(drude(more))}, near="750 nm").modes)
    np.testing.assert_allclose(energies(solved(damped({"layers": layers(drude())}), near="750 nm").modes), wanted, 1e-6)
    meshed = solved(damped(body("sphere", {"n": 1.45}, diameter=60, coating=(5, drude()))), near="750 nm")
    np.testing.assert_allclose(energies(meshed.modes), wanted, rtol=2e-5)


def test_rods_on_a_moving_mesh_each_have_their_own_damping():
    lengths, asked = list(range(30, 46, 2)), {"spectrum": SPECTRUM, "near": "650 nm"}
    result = solved(damped(body("rod", drude(), diameter=12, length=lengths)), **asked)
    for length in (30, 44):
        alone = solved(body("rod", drude(HBAR_V / depth_of_rod(12, length)), diameter=12, length=length), **asked)
        np.testing.assert_allclose(result.modes.where(length_nm=length).kr, alone.modes.kr, rtol=2e-5)
        own = result.spectra.where(length_nm=length)
        np.testing.assert_allclose(own.extinction_nm2, alone.spectra.extinction_nm2, rtol=5e-4)


def test_unlike_bodies_of_one_metal_are_damped_each_by_its_own_size():
    def pair(first, second):
        return [body("sphere", first, diameter=10), body("sphere", second, diameter=24, gap=2)]

    found, wanted = (
        solved(one, basis={"m": 0}, near="520 nm").modes
        for one in (damped(pair(drude(), drude())), pair(drude(HBAR_V / 5), drude(HBAR_V / 12)))
    )
    np.testing.assert_allclose(found.kr, wanted.kr, rtol=1e-6)


@pytest.mark.long
def test_a_solid_is_damped_by_its_volume_and_surface():
    inner, rounding = 12, 4
    volume = inner**3 + 6 * inner**2 * rounding + 3 * np.pi * inner * rounding**2 + 4 * np.pi * rounding**3 / 3
    surface = 6 * inner**2 + 6 * np.pi * inner * rounding + 4 * np.pi * rounding**2
    found, wanted = (
        solved(damped(body("cube", metal, side=20, rounding=rounding), kreibig), near="520 nm").modes
        for metal, kreibig in ((drude(), 1), (drude(HBAR_V * surface / (3 * volume)), 0))
    )
    np.testing.assert_allclose(found.kr, wanted.kr, rtol=1e-5)


@pytest.mark.parametrize("resonator", [{"diameter": 12}, {"shape": "rod", "diameter": 12, "length": 36}])
def test_a_derivative_counts_the_change_of_the_damping(resonator):
    def of(diameter, **asked):
        keys = {
            key: value if key == "shape" else nm(value) for key, value in (resonator | {"diameter": diameter}).items()
        }
        return solved(damped(keys | {"material": drude()}), near="600 nm", tolerance=1e-7, **asked).modes

    slope = (of(12.1).q - of(11.9).q) / 0.2
    np.testing.assert_allclose(of(12, derivatives="diameter").dq_ddiameter, slope, rtol=1e-3)


@pytest.mark.parametrize("resonator", [{"diameter": "10 nm"}, {"shape": "sphere", "diameter": "10 nm"}])
def test_a_stored_result_rebuilds_the_field_with_its_damping(resonator, tmp_path):
    volumes = []
    for name, metal, kreibig in (("a", drude(), 1), ("b", drude(HBAR_V / 5), 0)):
        hpc_rse.run(job(damped(resonator | {"material": metal}, kreibig), near="500 nm"), tmp_path / name)
        volumes.append(hpc_rse.field(hpc_rse.load(tmp_path / name), 0).electric([[0, 0, 7.0]]))
    np.testing.assert_allclose(abs(volumes[0]), abs(volumes[1]), rtol=1e-5, atol=1e-9)


def test_without_a_velocity_the_electrons_are_free():
    metal = {key: value for key, value in drude().items() if key != "fermi_velocity"}
    result = solved(damped({"radius": "5 nm", "material": metal}), near=f"{wavelength(2.5)} nm")
    assert result.materials["resonator"]["fermi_velocity"] == pytest.approx(1.39e6, rel=5e-3)


def test_a_resonator_with_no_metal_refuses_it():
    with pytest.raises(hpc_rse.InputError, match="surface_damping: none of its materials is a metal"):
        solved(damped({"radius": "100 nm", "material": {"n": 2}}), near="500 nm")
