"""The Riccati kernels against ball arithmetic."""

import cmath
import math

import pytest
from flint import acb
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import bessel, certified, hankel, log

from hpc_rse.kernels.riccati import outgoing, regular

orders = st.one_of(st.integers(1, 30), st.integers(1, 600), st.integers(600, 5000))
angles = st.one_of(st.floats(-math.pi, math.pi), st.floats(-12, -1).map(lambda power: -(10**power)))


@st.composite
def arguments(draw):
    """Any size, with extra weight on the turning point |x| ≈ l and on the seam between two algorithms."""
    l = draw(orders)
    anywhere = st.floats(-4, 7).map(lambda power: 10**power)
    turning = st.floats(0.55, 1.5).map(lambda ratio: ratio * l)
    seam = st.floats(0.2, 0.3).map(lambda ratio: ratio * (l + 1) ** 2)
    return l, cmath.rect(draw(st.one_of(anywhere, turning, seam)), draw(angles))


def allowed(ratio, argument, l):
    """1e-12, widened only beside a zero or pole of the ratio, where no algorithm in doubles can hold it."""
    size = abs(ratio / argument)
    return 1e-12 * (max(1, size, 1 / size) if abs(argument) > 0.6 * l else 1)


def same_logarithm(ours, exact):
    miss = ours - complex(exact)
    return abs(complex(miss.real, math.remainder(miss.imag, 2 * math.pi))) < 1e-11 + 2e-15 * abs(ours)


@settings(max_examples=250)
@given(arguments())
@example((450, 464.2 - 1e-6j))
@example((5000, 1e-4 + 0j))
@example((5000, 1e7 - 3j))
@example((3, 10 + 0j))
def test_regular(case):
    l, x = case
    ratio, logarithm = certified(
        lambda: (bessel(l + 1, acb(x)) / bessel(l, acb(x)) / x, log(bessel(l, acb(x))) - (l + 1) * acb(x).log())
    )
    g, log_value = regular(l, x)
    assert abs(g / complex(ratio) - 1) < allowed(complex(ratio) * x * x, x, l)
    assert same_logarithm(log_value, logarithm)


@settings(max_examples=250)
@given(arguments())
@example((100, 120 - 1.4j))
@example((50, 5 - 33j))
@example((5000, 10 - 3313j))
def test_outgoing(case):
    l, y = case
    ratio, logarithm = certified(
        lambda: (
            y * hankel(l - 1, acb(y)) / hankel(l, acb(y)),
            log(hankel(l, acb(y)) * acb(y) ** l),
        )
    )
    sigma, log_value = outgoing(l, y)
    assert abs(sigma / complex(ratio) - 1) < allowed(complex(ratio), y, l)
    assert same_logarithm(log_value, logarithm)


@pytest.mark.parametrize(("l", "y"), [(450, 319.25 + 0j), (450, 319.25 - 1e-68j), (20, 3 - 1e-25j), (1, 1e-3 - 1e-12j)])
def test_a_minute_imaginary_part_keeps_its_digits(l, y):
    x = 1.454 * y + 1e-30j
    inner, outer = certified(
        lambda: (
            (bessel(l + 1, acb(x)) / bessel(l, acb(x)) / x).imag,
            (y * hankel(l - 1, acb(y)) / hankel(l, acb(y))).imag,
        )
    )
    assert regular(l, x)[0].imag == pytest.approx(float(inner), rel=1e-8, abs=0)
    assert outgoing(l, y)[0].imag == pytest.approx(float(outer), rel=1e-10, abs=0)
