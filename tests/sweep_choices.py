"""For each notebook, small and ordinary values of its settings, with the edges of what it allows.

sweep.py draws one value of each. A string is typed into the notebook as it stands.
"""

CHOICES = {}

CHOICES["00"] = {
    "DIMENSIONS": [[2], [10, 100], [3, 1000], [30, 5]],
    "START": [0, 0.1, 1, -5, 10.0, 30],
    "BOUND": [1, 5.0, 20],
    "REFRESH_RATE": [0, 0.2, 2, 20],
    "GRADIENTS": [10, 2000, 1e4],
    "ROWS": [1000, 5000, 2e4],
    "COEFFICIENTS": [6, 20],
    "BATCH_SIZE": [3, 10, 100],
    "LOGISTIC_BOUND": [100, 700.0],
    "LOGISTIC_REFRESH_RATE": [0, 1, 10],
    "PRIOR_VARIANCE": [1e-3, 1, 1000],
    "STEP_SIZE": [0.03, 0.3, 4],
}

CHOICES["01"] = {
    "DIMENSION": [1, 2, 3, 20],
    "KAPPA": [0.05, 0.5, 0.99, 1],
    "REFRESH_RATE": [0, 0.5, 5],
    "CHAINS": [2, 8, 24],
    "DURATION": [1, 100, 1000.0],
}

CHOICES["02"] = {
    "DIMENSIONS": [[2], [3, 50], [1000, 10]],
    "MAP_DIMENSIONS": [[2], [5, 3], [10, 1000]],
    "EXAMPLE_DIMENSION": [2, 3, 100, 1000],
    "SPEED_QUANTILE": [0.001, 0.5, 0.9, 0.999],
    "ANGLE_QUANTILE": [0.001, 0.25, 0.5, 0.999],
}

CHOICES["03"] = {
    "DIMENSIONS": [[3], [30, 10], [5, 10_000, 20_000]],
    "DURATIONS": [{3: 10}, {5: 2000, 10: 2000}, {20: 500}, {100: 200, 200: 100}],
    "CHAINS": [2, 8, 24],
    "REFRESH_RATE": [0, 0.2, 1, 10],
}

CHOICES["04"] = {
    "DIMENSIONS": [[1], [2, 10], [5, 20, 50], [100], [10, 100, 200]],
    "START": [0, 0.1, 1, 1.5, 3, -5, 10.0],
    "BOUND": [None, 2, 5.0, 10],
    "REFRESH_RATE": [0, 0.05, 0.2, 0.75, 6],
    "GRADIENTS": [100, 2000, 1e4],
    "FIGURE_SAMPLERS": ["[BPS]", "[APPROXIMATE, BPS]", "[EXACT, pdmp.antithetic, BPS]"],
    "SEEDS": [2, 8, 24],
    "SAMPLERS": ["[BPS]", "[EXACT]", "[BPS, EXACT]", "[APPROXIMATE, pdmp.pure_reflection, BPS]"],
    "REFRESH_RATES": [[3], [0, 1, 30], [1, 5, 20, 80]],
}

CHOICES["05"] = {
    "N": [200, 2000, 10_000, 3e4],
    "P": [3, 6, 20, 30],
    "BATCH_SIZE": [1, 10, 25],
    "ESTIMATES": [None, None, 50, 10_000],
    "BOUND": [20, 300, 1600],
    "REFRESH_RATE": [0, 0.5, 10],
    "PRIOR_VARIANCE": [1e-3, 1, 1e3],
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

CHOICES["06"] = {
    "LARGE_P": [2, 20, 200],
    "START": [0, 1, -5, 10.0],
    "BOUND": [None, 2, 5.0],
    "REFRESH_RATE": [0, 0.2, 6],
    "BUDGET": [100, 3000],
    "TRANSITIONS": ["[BPS]", "[SWAP, BPS]", "[APPROXIMATE, REFLECTION]"],
    "SWEEP_P": [3, 10, 30],
    "REFRESH_RATES": [[1], [0, 1], [0.1, 1, 10]],
    "CHAINS": [2, 4],
    "EVENTS": [100, 3000, 2e4],
    "SMALLEST_SD": [0.03, 0.5, 1],
}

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

CHOICES["08"] = {
    "PRIOR_VARIANCE": [0.1, 10, 1000],
    "SMALL_N": [50, 300, 2000],
    "RUNS": [2, 16],
    "ESTIMATES": [100, 3000, 2e4],
    "VIOLATIONS": [0, 0.01, 0.2],
    "SIZES": [[200], [20_000, 500], [10_000, 30_000]],
    "P": [2, 5, 20],
    "CHAINS": [2, 8],
    "DURATION": [1, 30],
    "RACES": [2, 12],
    "BUDGET": [100, 5000, 20_000],
    "BOUND": [300, 5000, 20_000],
    "REFRESH_RATE": [0, 10, 300],
    "SGHMC_STEP": [1e-5, 1e-4, 1e-3],
    "SGHMC_FRICTION": [0, 100],
    "REFERENCE_ESS": [100, 1000],
}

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
    "BURN_IN_SEEDS": [4, 12],
    "RACE_BOUNCES": [10, 200, 1000],
    "BURN_IN_RATES": [[1], [0, 3, 30]],
    "BOUNCE_BUDGET": [20, 2000],
}

CHOICES["10"] = {
    "ELLIPSE_DIMENSIONS": [[2], [5, 20], [10, 300]],
    "N": [200, 2e3, 20_000],
    "LOGISTIC_P": [2, 5, 20],
    "LOGISTIC_RATES": [[1], [0.1, 1, 10]],
    "LOGISTIC_DURATION": [50, 200],
    "LOGISTIC_CHAINS": [4, 6],
    "COMPARED_DIMENSIONS": [[2], [3, 10], [16]],
    "SMALLEST_SD": [0.05, 0.5, 1],
    "NU": [2.5, 5.0, 30],
    "REFRESH_RATES": [[0], [1], [0, 0.5, 4]],
    "ELLIPTIC_RATES": [[1], [0.1, 2]],
    "DURATION": [50, 155, 400],
    "TRUSTED_ESS": [0, 30, 100],
    "REPEATS": [4, 6],
    "SCALES": [[0.5], [1], [0.3, 1, 3]],
    "TAIL_START": [2, 12.0],
}

CHOICES["11"] = {
    "RUNS": [4, 6, 12],
    "DIMENSION": [3, 10, 50, 60],
    "START": [0, 1, 1.5, 3, -5, 10.0, 100],
    "REFRESH_RATE": [0.001, 0.05, 0.2, 0.5, 5],
    "LONGEST": [2, 500, 3000.0],
    "RARE_RATE": [0, 0.002, 0.5],
    "CLOUD_SD": [1.05, 3, 10.0, 30],
    "MIXING_DIMENSION": [3, 8, 20],
}
