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
# (to come)
# ----

# Notebook 10
# (to come)
# ----

# Notebook 11
CHOICES["11"] = {
    "RUNS": [2, 6, 12],
    "DIMENSION": [3, 10, 50, 60],
    "START": [0, 1, 1.5, 3, -5, 10.0, 100],
    "REFRESH_RATE": [0.001, 0.05, 0.2, 0.5, 5],
    "LONGEST": [2, 500, 3000.0],
    "RARE_RATE": [0, 0.002, 0.5],
    "CLOUD_SD": [1.05, 3, 10.0, 30],
    "MIXING_DIMENSION": [3, 8, 20],
}
# ----
