"""The parts of the search for a shape's modes, each by itself: the error, the count, and the crowds of plasmons."""

import numpy as np
import pytest
from scipy.special import zeta
from shapes import body, job, nm
from support import GOLD

import hpc_rse
from hpc_rse.fem.convergence import error_after
from hpc_rse.fem.levels import IN_PLANE, IN_SPACE
from hpc_rse.fem.modes import tiling
from hpc_rse.fem.modes.accumulation import Accumulation, Continua, Continuum
from hpc_rse.fem.modes.search import TileSearch, Wanted
from hpc_rse.inference.sensor import Sensor
from hpc_rse.materials.model import Material
from hpc_rse.roots.tiles import Tile
from hpc_rse.shapes.structure import Corner
from hpc_rse.shapes.symmetry import AzimuthalClass

DIPOLES = AzimuthalClass(0, "TM", "odd")


def estimated(changes, scheme=IN_PLANE):
    return error_after([np.array([change], float) for change in changes], scheme)[0]


def meshed(resonator):
    own = Sensor(job(resonator, [1.0, 1.1], near="600 nm")).scan.geometry.particle(0).body
    return own, own.in_medium(Material(1.0))


@pytest.mark.parametrize("scheme", [IN_PLANE, IN_SPACE])
@pytest.mark.parametrize("rate", [0.1, 0.3, 0.6, 0.8])
def test_the_error_covers_a_geometric_series_without_waste(rate, scheme):
    left = rate**3 / (1 - rate)
    assert left < estimated(rate ** np.arange(3), scheme) < 1.01 * (scheme.of_tail * left + rate**2)


@pytest.mark.parametrize("power", [2.5, 3, 5])
def test_it_covers_changes_that_fall_only_as_a_power_of_the_order(power):
    """So they do at a sharp edge."""
    for last in range(4, 9):
        assert estimated(np.arange(2, last + 1.0) ** -power) > zeta(power, last + 1)


def test_a_change_that_is_small_by_luck_does_not_lower_the_error():
    assert estimated([1, 0.3, 1e-9]) == pytest.approx(estimated([1, 0.3, 0.09]))
    assert estimated([1, 1e-9]) > IN_PLANE.fastest_rate


def test_one_change_alone_is_not_trusted_and_a_lost_value_has_no_error():
    assert estimated([np.nan, 1]) == estimated([1]) > 5
    assert np.isnan(estimated([1, 0.1, np.nan]))


def test_a_tile_counts_the_modes_that_the_formula_has_there():
    ball, materials = meshed(body("sphere", {"n": 3.0}, diameter=400))
    tile = Tile(1.3 - 0.2j, 2.4 + 0.1j)
    window = {"window": nm([400 * np.pi / 2.4, 400 * np.pi / 1.3]), "min_q": 2}
    exact = hpc_rse.run({**job({"diameter": "400 nm", "material": {"n": 3.0}}, 1.0), "solve": window}).modes
    exact = exact.kr[(exact.polarization == "TM") & (exact.l % 2 == 1) & (exact.kr.imag > tile.low.imag)]
    subspace = tiling.hierarchy_for(ball, DIPOLES, materials, tile).at(IN_PLANE.search_level)
    pairs, record = TileSearch(ball, subspace, materials, tile, Wanted()).counted()
    assert record.counted == record.found == exact.size > 1
    np.testing.assert_allclose(np.sort_complex([pair.z for pair in pairs]), np.sort_complex(exact), rtol=2e-3)


def test_a_small_spheres_high_plasmons_are_crowded_and_its_low_ones_are_not():
    sphere = {"diameter": "10 nm", "material": GOLD}
    keys = job(sphere, 1.0, {"l": [1, 3, 15, 30], "polarization": "TM"}, near="300 nm", methods=["exact"])
    ball, materials = meshed(sphere | {"shape": "sphere"})
    plasmons = hpc_rse.run(keys).modes.kr
    assert Accumulation(ball, DIPOLES, materials).holds(plasmons).tolist() == [False, False, True, True]
    assert not Accumulation(ball, AzimuthalClass(0, "TE", "odd"), materials).holds(plasmons).any()


def test_the_continua_of_a_right_angle_and_of_a_flat_tip_are_the_textbooks():
    """A right-angled wedge has -ε₁/ε₂ from 1/3 to 3, and a cone that is opened to a plane has only 1."""
    assert Continuum.of(Corner("", np.pi / 2, (0, 1), False), 0)[1:] == pytest.approx((1 / 3, 3))
    assert Continuum.of(Corner("", np.pi, (0, 1), True), 0)[1:] == pytest.approx((1, 1))
    cylinder, materials = meshed(body("cylinder", GOLD, diameter=30, length=60))
    z = np.linspace(0.1, 0.6, 200)
    eps, continua = materials.regions[0].permittivity(z).real, Continua(cylinder.structure, DIPOLES, materials)
    assert [bool(continua.corner_at(one)) for one in z] == ((eps >= -3) & (eps <= -1 / 3)).tolist()
    assert any(continua.corner_at(one) for one in z)
