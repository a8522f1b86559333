"""How much steps depend on one another, and so how much independent evidence they hold.

    spectrum   a series as independent frequency bands, and their fit under the null hypothesis
    model      the series that are fitted: principal directions, the norm, regimes
    size       the test of the sum of squares
    mean       the tests of the mean, with the variance from `long_run`
    decay      the spacing at which steps are nearly independent

benchmarks/ablation.py measures what each rule of the model contributes.
"""
