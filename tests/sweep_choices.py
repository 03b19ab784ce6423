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
# (to come)
# ----

# Notebook 8
# (to come)
# ----

# Notebook 9
CHOICES["09"] = {
    "TRANSITIONS": [
        "[BPS]",
        "[TURNED]",
        "[BPS, SWAP, TURNED, forward]",
        "[SWAP, pdmp.antithetic, flipped_forward]",
    ],
    "DIMENSIONS": [[3], [5, 20], [100], [10, 100, 200]],
    "START": [0, 0.1, 0.3, 1, 1.5, 3, -5, 10.0],
    "BOUND": [None, 2, 5.0],
    "REFRESH_RATE": [0, 0.2, 0.75, 6],
    "GRADIENTS": [100, 3000, 2e4],
    "BURN_IN_SEEDS": [2, 12],
    "RACE_BOUNCES": [10, 200, 1000],
    "BURN_IN_RATES": [[1], [0, 3, 30]],
    "BOUNCE_BUDGET": [20, 2000],
}
# ----

# Notebook 10
CHOICES["10"] = {
    "ELLIPSE_DIMENSIONS": [[2], [5, 20], [10, 300]],
    "N": [200, 2e3, 20_000],
    "LOGISTIC_P": [2, 5, 20],
    "LOGISTIC_RATES": [[1], [0.1, 1, 10]],
    "LOGISTIC_DURATION": [50, 200],
    "LOGISTIC_CHAINS": [2, 4],
    "COMPARED_DIMENSIONS": [[2], [3, 10], [16]],
    "SMALLEST_SD": [0.05, 0.5, 1],
    "NU": [2.5, 5.0, 30],
    "REFRESH_RATES": [[0], [1], [0, 0.5, 4]],
    "ELLIPTIC_RATES": [[1], [0.1, 2]],
    "DURATION": [50, 155, 400],
    "TRUSTED_ESS": [0, 30, 100],
    "REPEATS": [2, 4],
    "SCALES": [[0.5], [1], [0.3, 1, 3]],
    "TAIL_START": [2, 12.0],
}
# ----

# Notebook 11
# (to come)
# ----
