"""The registry of checks. Each name is a module of `gmcheck.checks`, with what it needs to run."""

CHECKS = {
    "nds": "a covariance that is not zero",
    "scale": "components that are not singular",
    "bias": "components that are not singular",
    "shape": "components that are not singular",
    "whiteness": "a measurement channel of at least 9 steps",
    "modes": "steps with well-separated modes",
    "missing": "a measurement channel, and `gate` or `detection_probability`",
    "existence": "a channel with several targets, and the dataset `existence`",
}
CHECK_NAMES = tuple(CHECKS)
