"""Slow, literal formulas in arbitrary precision (Arb, through python-flint) that the tests compare with."""

import cmath
import math

from flint import acb, arb, ctx


def certified(formula, bits=80):
    """The balls that `formula()` returns, at a precision raised until each is right to `bits` bits."""
    for precision in (256, 1024, 4096, 16384, 65536):
        with ctx.workprec(precision):
            values = formula()
            if all(value.rel_accuracy_bits() >= bits for value in values):
                return values
    raise AssertionError("the reference did not converge")


def log(value):
    """On any branch. A ball that lies across the negative axis has no narrow principal value."""
    return value.log() if value.real.mid() >= 0 else (-value).log() + acb(0, arb.pi())


def hankel(l, z, sign=1):
    """z h_l(z) of the first (sign 1) or second (-1) kind, by its finite sum."""
    unit = acb(0, sign)
    return (-unit) ** (l + 1) * (unit * z).exp() * (-unit / (2 * z)).hypgeom([-l, l + 1], [], n=l + 1)


def bessel(l, z):
    """z j_l(z)."""
    if abs(complex(z)) < l:
        return (
            z ** (l + 1)
            * (-z * z / 4).hypgeom_0f1(arb(2 * l + 3) / 2, regularized=True)
            * (arb.pi().sqrt() / 2 ** (l + 1))
        )
    return (hankel(l, z) + hankel(l, z, -1)) / 2


def permittivity(material, z):
    return acb(material.eps) + sum(acb(weight) / ((z - acb(pole)) * z**power) for weight, pole, power in material.terms)


def secular(material, medium, l, polarization, z):
    """β J'(x) H(y) - J(x) H'(y), over J H: the paper's secular equation."""
    eps, eps_out = permittivity(material, z), permittivity(medium, z)
    x, y = z * (eps * material.mu).mid().sqrt(), z * (eps_out * medium.mu).sqrt()
    inner, outer = (acb(material.mu), acb(medium.mu)) if polarization == "TE" else (eps, eps_out)
    return (x * bessel(l - 1, x) / bessel(l, x) - l) / inner - (y * hankel(l - 1, y) / hankel(l, y) - l) / outer


def polished(material, medium, l, polarization, guess, precision=1500):
    """The root beside the guess, by the secant method in long arithmetic."""
    with ctx.workprec(precision):
        before, z = acb(guess) * (1 + arb(2) ** -70), acb(guess)
        f_before = secular(material, medium, l, polarization, before).mid()
        for _ in range(30):
            f = secular(material, medium, l, polarization, z).mid()
            step = (f * (z - before) / (f - f_before)).mid()
            before, f_before, z = z, f, (z - step).mid()
            if abs(complex(step)) < 1e-20 * abs(float(z.imag)) or step == 0:
                return complex(z)
    raise AssertionError("the reference did not converge")


def mismatch(sphere, medium, z, extra_eps=0):
    """The textbook recursion for layered Mie coefficients. `extra_eps` is added to the medium's permittivity."""
    l, u, v = sphere.l, None, None
    for material, inner, outer in zip(sphere.materials, (0, *sphere.radii), sphere.radii, strict=False):
        eps = permittivity(material, z).mid()
        x, b = (z * (eps * material.mu).sqrt()).mid(), eps if sphere.polarization == "TM" else acb(material.mu)

        def pair(function, r, x=x, b=b):
            value = function(l, x * r)
            return value, (x * function(l - 1, x * r) - l * value / r) / b

        j, dj = pair(bessel, outer)
        if inner:
            (j_in, dj_in), (h_in, dh_in), (h, dh) = pair(bessel, inner), pair(hankel, inner), pair(hankel, outer)
            regular, outgoing = u * dh_in - v * h_in, v * j_in - u * dj_in
            j, dj = regular * j + outgoing * h, regular * dj + outgoing * dh
        u, v = j, dj
    eps = permittivity(medium, z) + extra_eps
    y = z * (eps * medium.mu).sqrt()
    return v - u * (y * hankel(l - 1, y) / hankel(l, y) - l) / (eps if sphere.polarization == "TM" else medium.mu)


def layered_root(sphere, medium, guess):
    """The root beside the guess, with nine digits of its imaginary part, and its derivative by the medium's index."""
    wanted = 2.0**-30 * max(abs(guess.imag), 1e-290)
    bits = 120 + math.log2(abs(guess) / wanted)
    for precision in (int(bits * 2**step) + sphere.l for step in range(1, 8)):
        with ctx.workprec(precision):
            before, z = acb(guess) * (1 + arb(2) ** -70), acb(guess)
            f_before = mismatch(sphere, medium, before)
            if f_before.rel_accuracy_bits() < bits:
                continue
            for _ in range(40):
                f = mismatch(sphere, medium, z)
                slope = ((f - f_before) / (z - before)).mid()
                before, f_before, z = z, f, (z - f / slope).mid()
                if abs(z - before).mid() < arb(2) ** -60 * abs(z) and abs(z - before).mid() < wanted:
                    nudge = arb(2) ** -50
                    by_eps = (f - mismatch(sphere, medium, before, nudge)) / (nudge * slope)
                    index = (permittivity(medium, acb(z.real)) * medium.mu).sqrt()
                    return complex(z), complex(by_eps * 2 * index / medium.mu)
    raise AssertionError("the reference did not converge")


def winding_number(material, medium, l, polarization, corners):
    """The zeros inside a polygon of the secular function, cleared of the poles at the zeros of J, H and ε."""

    def direction(point):
        with ctx.workprec(600):
            z = acb(point)
            eps = permittivity(material, z)
            x, y = z * (eps * material.mu).mid().sqrt(), z * acb(medium.eps * medium.mu).sqrt()
            value = secular(material, medium, l, polarization, z) * bessel(l, x) / x ** (l + 1) * hankel(l, y) * y**l
            value *= eps * z**material.order_at_zero if polarization == "TM" else 1
            return complex(value / abs(value))

    def turn(start, at_start, end, at_end, depth=0):
        if depth >= 7 and abs(cmath.phase(at_end / at_start)) < 1:
            return cmath.phase(at_end / at_start)
        middle = (start + end) / 2
        at_middle = direction(middle)
        return turn(start, at_start, middle, at_middle, depth + 1) + turn(middle, at_middle, end, at_end, depth + 1)

    edges = zip(corners, [*corners[1:], corners[0]], strict=True)
    return round(sum(turn(a, direction(a), b, direction(b)) for a, b in edges) / (2 * cmath.pi))
