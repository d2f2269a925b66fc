"""The methods a job can name: each takes a resonator and media, and returns modes."""
