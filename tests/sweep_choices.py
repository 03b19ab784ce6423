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
CHOICES["05"] = {
    "N": [200, 2000, 10_000, 3e4],
    "P": [3, 6, 20, 30],
    "BATCH_SIZE": [1, 10, 25],
    "ESTIMATES": [None, None, 50, 10_000],
    "BOUND": [20, 300, 1600],
    "REFRESH_RATE": [0, 0.5, 10],
    "PRIOR_VARIANCE": [4, 1e3],  # under a much tighter one, posterior rightly warns
    "FIGURE_SAMPLERS": ["[pdmp.bps]", "[pdmp.antithetic, pdmp.hyperspherical, pdmp.bps]"],
    "SAMPLERS": [
        "[pdmp.bps]",
        "[pdmp.hyperspherical_asymptotic, pdmp.bps]",
        "[pdmp.pure_reflection, pdmp.hyperspherical_turned]",
    ],
    "SEEDS": [2, 16],
    "FEW_SEEDS": [1, 3],
    "STEP_SIZE": [None, None, 0.01, 4],
    "BURN_IN": [0, 0.1, 0.5],
    "REFERENCE_ESS": [100, 1000],
}
# ----

# Notebook 6
# (to come)
# ----

# Notebook 7
# (to come)
# ----

# Notebook 8
CHOICES["08"] = {
    "PRIOR_VARIANCE": [4, 10, 1000],  # under a much tighter one, posterior rightly warns
    "SMALL_N": [50, 300, 2000],
    "RUNS": [2, 16],
    "ESTIMATES": [3000, 2e4],
    "VIOLATIONS": [0, 0.01, 0.2],
    "SIZES": [[200], [20_000, 500], [10_000, 30_000]],
    "P": [2, 5, 20],
    "CHAINS": [2, 8],
    "DURATION": [10, 30],
    "RACES": [2, 12],
    "BUDGET": [100, 5000, 20_000],
    "BOUND": [300, 5000, 20_000],
    "REFRESH_RATE": [0, 10, 300],
    "SGHMC_STEP": [1e-5, 1e-4, 1e-3],
    "SGHMC_FRICTION": [0, 100],
    "REFERENCE_ESS": [100, 1000],
}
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
