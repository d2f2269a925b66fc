"""An exterior that the package has never heard of gets searches, errors, media and fields through the seam alone."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import spherical_jn, spherical_yn
from shapes import body, job, nm
from walls import RADIUS, LeakyWall, MetalWall, within

import hpc_rse
from hpc_rse.geometry import registry

INDEX, DIAMETER = 2.0, 200
BALL = body("sphere", {"n": INDEX}, diameter=DIAMETER) | {"wall": True}


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "GEOMETRIES", dict(registry.GEOMETRIES))


def riccati(bessel, x):
    """x f(x) and its derivative, for l = 1."""
    return np.array([x * bessel(1, x), bessel(1, x) + x * bessel(1, x, True)])


def magnetic_dipole(medium, is_metal=True):
    """The lowest kR of a TE mode in closed form. On a metal wall E vanishes, and on a magnetic one its derivative."""

    def mismatch(z):
        at_wall = [riccati(bessel, medium * z * RADIUS)[int(not is_metal)] for bessel in (spherical_jn, spherical_yn)]
        outside = at_wall[1] * riccati(spherical_jn, medium * z) - at_wall[0] * riccati(spherical_yn, medium * z)
        inside = riccati(spherical_jn, INDEX * z)
        return medium * inside[0] * outside[1] - INDEX * inside[1] * outside[0]

    return brentq(mismatch, *((1.5, 2.2) if is_metal else (0.8, 1.5)), xtol=1e-14)


def wavelength(kr):
    return nm(float(np.pi * DIAMETER / kr))


def test_a_ball_in_a_metal_wall_has_the_modes_of_the_closed_form():
    within(MetalWall())
    exact = [magnetic_dipole(n) for n in (1.0, 1.2)]
    result = hpc_rse.run(job(BALL, [1.0, 1.2], near=wavelength(1.01 * exact[0])))
    assert set(result.modes.status) == {"ok"}
    assert (abs(result.modes.kr / exact - 1) < result.modes.error).all()
    slope = np.diff([np.pi * DIAMETER / magnetic_dipole(1 + step) for step in (-1e-5, 1e-5)]) / 2e-5
    assert result.modes.sensitivity_nm_per_riu[0] == pytest.approx(slope[0], rel=1e-4)


def test_no_light_reaches_it():
    within(MetalWall())
    with pytest.raises(hpc_rse.InputError, match="no light can reach"):
        hpc_rse.run(job(BALL, 1.0, spectrum={"wavelength": nm([300, 400])}))


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_modes_are_counted_on_either_side_of_a_branch_cut(share):
    """The port lets the mode leak only above its cut-off."""
    closed = magnetic_dipole(1.0, is_metal=False)
    within(LeakyWall(cutoff := share * closed))
    result = hpc_rse.run(job(BALL, 1.0, {"m": 0}, window=[wavelength(0.8 * closed), wavelength(1.2 * closed)]))
    counted = result.tiles.take(result.tiles.counted >= 0)
    assert not ((counted.low.real < cutoff) & (cutoff < counted.high.real)).any()
    assert (counted.high.real < cutoff).any()
    assert (counted.low.real > cutoff).any()
    (kr,) = result.modes.where(polarization="TE").kr
    assert kr.real == pytest.approx(closed, rel=0.02)
    assert (-kr.imag > 1e-4) == (share < 1)
