"""The largest inputs that are accepted. Beyond them a job is refused before any work is done.

Each lies well above what a real job needs, so that what it stops is a slip, such as a wrong unit.
"""

LARGEST_L = 10_000
LARGEST_BASIS = 4_000_000
LARGEST_CUTOFF = 1e7
MOST_SCAN_POINTS = 1_000_000
MOST_FOLLOWED_MODES = 1_000
MOST_LAYERS = 500
MOST_POLES = 50
LARGEST_TEXT_FILE = 16 << 20
MOST_DIPOLE_ORDERS = 200_000
LARGEST_T_MATRIX = 2e9
MOST_TERMS = 20_000_000
WIDEST_RADIUS_RANGE = 0.5
