"""Resonances of an optical resonator in any surrounding medium."""
