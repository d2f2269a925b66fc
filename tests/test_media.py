"""Every kind of material and medium: the expansion lands within its own estimate of the exact root."""

import numpy as np
import pytest
from reference import polished
from support import DIELECTRIC_JOB, GOLD, GOLD_JOB, WATER, changed, errors

import hpc_rse
from hpc_rse.expansion.mapping import Mapping
from hpc_rse.job.material_spec import MaterialSpec
from hpc_rse.materials.model import Material
from hpc_rse.units import HBAR_C

LORENTZ = {"omega": "2.8-0.4j eV", "sigma": "1+1.3j eV"}
CHIRAL = {"eps": 1.21, "pasteur": 0.11}
KINDS = {
    "absorbing": ({"eps": "6+0.5j"}, {"eps": "1.2+0.02j"}, {"eps": "2+0.2j"}, "TM", "3 eV"),
    "negative constant": ({"eps": "-8+1j"}, {"eps": 1}, {"eps": 1.5}, "TM", "2-1j eV"),
    "magnetic gold": (GOLD, {"eps": 1}, {"eps": 1.5, "mu": 1.4}, "TE", "6 eV"),
    "lossless Drude": ({"eps": 4, "drude": {"plasma": "9 eV", "gamma": "0 eV"}}, {"eps": 1}, {"eps": 2}, "TM", "2 eV"),
    "poles on the real axis": (
        {"eps": 2.5, "sellmeier": {"b": [1, 0.9], "c_um2": [0.02, 90]}},
        {"eps": 1},
        {"eps": 1.4},
        "TM",
        "3 eV",
    ),
    "negative eps at infinity": (
        {"eps": -2, "drude": GOLD["drude"], "poles": [LORENTZ, {"omega": "5-14j eV", "sigma": "30+37j eV"}]},
        {"eps": 1},
        {"eps": 1.77},
        "TM",
        "1.6-0.7j eV",
    ),
    "Tellegen change, metal": (GOLD, {"eps": 1}, {"eps": 1.8, "tellegen": 0.4}, "mixed", "1.6-0.7j eV"),
    "Tellegen basis": (
        {"eps": 5, "tellegen": 0.5},
        {"eps": 1.1, "tellegen": -0.2},
        {"eps": 2, "tellegen": 0.3},
        "mixed",
        "3 eV",
    ),
    "chiral, metal": (GOLD, CHIRAL, {"eps": 1.69, "pasteur": 0.13}, "mixed", "1.6-0.7j eV"),
    "chiral, Lorentz": (
        {"eps": 5, "poles": [LORENTZ], "pasteur": 0.1},
        CHIRAL,
        {"eps": 2, "mu": 1.125, "pasteur": 0.15},
        "mixed",
        "1.9 eV",
    ),
    "dispersive medium": (GOLD, {"eps": 1}, WATER, "TM", "1.6-0.7j eV"),
    "two dispersive media": (
        {"eps": 9},
        {"eps": 1, "sellmeier": {"b": [0.5], "c_um2": [0.02]}},
        {"eps": 1.4, "sellmeier": {"b": [0.7], "c_um2": [0.02]}},
        "TE",
        "2 eV",
    ),
}


def job_of(material, start, medium, polarization, near, size=(100, 200, 400, 800)):
    return {
        "resonator": {"radius": "100 nm", "material": material},
        "basis": {"medium": start, "polarization": polarization, "l": 1, "size": size},
        "medium": medium,
        "solve": {"methods": ["exact", "rse"], "near": near},
    }


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_converges_as_the_cube(name):
    result = hpc_rse.run(job_of(*KINDS[name]))
    modes = result.modes.where(method="rse")
    assert result.convergence.order[0] == pytest.approx(3, abs=0.3)
    assert (errors(result) <= modes.error).all()
    # The two helicities of a chiral sphere beat against each other, and its error wavers about the law.
    gain = 1 if "pasteur" in KINDS[name][0] else 0.3
    assert abs(modes.kr_extrapolated[-1] / result.modes.kr[0] - 1) < gain * errors(result)[-1]


@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if kind[3] != "mixed"])
def test_exact_roots_hold_in_long_arithmetic(name):
    material, _, medium, polarization, _ = KINDS[name]
    kr = hpc_rse.run(changed(job_of(*KINDS[name], size=None), solve={"methods": ["exact"]})).modes.kr[0]
    inside, outside = (MaterialSpec(**spec).materials()[0].rescaled(100 / HBAR_C) for spec in (material, medium))
    assert kr == pytest.approx(polished(inside, outside, 1, polarization, kr, 300), rel=1e-13)


@pytest.mark.parametrize("seed", range(40))
def test_random_spheres_and_media(seed):
    random = np.random.default_rng(seed)
    material = [
        {"eps": random.uniform(3, 16)},
        {"eps": complex(random.uniform(3, 16), random.uniform(0, 1)), "mu": random.uniform(1, 2)},
        {
            "eps": random.uniform(3, 9),
            "drude": {"plasma": f"{random.uniform(4, 12)} eV", "gamma": f"{random.uniform(0.01, 0.5)} eV"},
        },
        {"eps": random.uniform(3, 9), "poles": [{**LORENTZ, "omega": f"{random.uniform(6, 9)}-0.5j eV"}]},
    ][seed % 4]
    job = {
        "resonator": {"radius": f"{random.uniform(30, 400)} nm", "material": material},
        "basis": {
            "medium": {"eps": random.uniform(1, 2.2)},
            "polarization": random.choice(["TE", "TM"]),
            "l": random.choice([1, 2, 3, 6, 15]),
            "size": random.integers(200, 400),
        },
        "medium": {"eps": random.uniform(1, 2.5, 2), "mu": random.choice([1, 1.2])},
        "solve": {"methods": ["exact", "rse"], "near": f"{random.uniform(1, 4)} eV"},
    }
    result = hpc_rse.run(job)
    assert set(result.modes.status) == {"ok"}
    assert (errors(result) <= result.modes.where(method="rse").error).all()


def test_mixed_polarization_without_coupling_is_te_and_tm():
    job = changed(DIELECTRIC_JOB, basis={"size": None, "cutoff": 40}, solve={"near": None})
    mixed, apart = (hpc_rse.run(changed(job, basis={"polarization": p})).modes for p in ("mixed", ["TE", "TM"]))
    for method in ("exact", "rse"):
        one, other = (modes.where(method=method).kr for modes in (mixed, apart))
        np.testing.assert_allclose(one[np.argsort(abs(one))], other[np.argsort(abs(other))], rtol=1e-9)


def test_the_mapping_takes_the_new_medium_to_the_basis_medium():
    start, medium = Material(1.25, 1, 0.1, 0.5), Material(2.5, 1.636, 0.2, -0.3)
    mapping, material = Mapping.between(start, medium), Material(5, 1.2, 0.3, 0.2)
    s = mapping.field_matrix()
    np.testing.assert_allclose(mapping.gamma * s.conj().T @ medium.matrix() @ s, start.matrix(), atol=1e-14)
    np.testing.assert_allclose(mapping.gamma * s.conj().T @ material.matrix() @ s, mapping.effective(material).matrix())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"basis": {"polarization": "mixed"}, "medium": {"pasteur": 0.1}}, 'medium.pasteur: .*methods = \\["exact"\\]'),
        ({"medium": {"tellegen": 0.1}}, 'basis.polarization: .*"mixed"'),
        ({"basis": {"medium": WATER}, "solve": {"methods": ["local"]}}, "basis.medium: .*needs a constant one"),
        ({"medium": WATER, "solve": {"near": None}}, "solve.near: .*branch cuts"),
        ({"solve": {"methods": ["regularized-matrix"]}}, "constant isotropic materials only"),
        ({"solve": {"tolerance": 1e-6, "near": None}}, "solve.near: missing"),
        ({"solve": {"methods": ["local"], "local": "whispering-gallery"}}, "no whispering-gallery state"),
        ({"resonator": {"material": KINDS["lossless Drude"][0]}, "medium": {"mu": 1.1}}, "metal without loss"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(change, message):
    with pytest.raises(hpc_rse.InputError, match=message):
        hpc_rse.run(changed(GOLD_JOB, **change))
