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
# (to come)
# ----
