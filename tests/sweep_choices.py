"""For each notebook, small and ordinary values of its settings, with the edges of what it allows.

sweep.py draws one value of each. A string is typed into the notebook as it stands.
"""

CHOICES = {}

# Notebook 0
# (to come)
# ----

# Notebook 1
# (to come)
# ----

# Notebook 2
# (to come)
# ----

# Notebook 3
# (to come)
# ----

# Notebook 4
# (to come)
# ----

# Notebook 5
# (to come)
# ----

# Notebook 6
# (to come)
# ----

# Notebook 7
CHOICES["07"] = {
    "TRANSITION": ["SWAP", "BPS", "pdmp.antithetic", "lambda v, g: -v", "lambda v, g: -0.9 * v"],
    "FLIGHT": ['"straight"', '"elliptic"'],
    "DIMENSION": [2, 3, 7, 100],
    "REFRESH_RATE": [0, 0.2, 5],
    "START": [-5, 0, 0.1, 1, 10],
    "SD": [0.3, 1, 2],
    "DURATION": [0.1, 40, 1000],
    "FILM_TIME": [0.1, 5, 100],
    "FRAMES": [1, 10],
    "CHAINS": [2, 8, 32],
    "NU": [2.1, 3, 4, 8, 100],
}
# ----

# Notebook 8
# (to come)
# ----

# Notebook 9
# (to come)
# ----

# Notebook 10
# (to come)
# ----

# Notebook 11
# (to come)
# ----
