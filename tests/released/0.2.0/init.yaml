# gmcheck settings. A flag overrides the key of the same name. The values shown are the
# defaults, or examples.

alpha: 0.01               # Chance that the command fails a good filter.
# correction: bonferroni  # bonferroni splits alpha over the logs and their tests; none gives each
#                         # test all of it.
# pool: false             # Test the logs jointly, as runs of one filter.

# These can also go under one channel.
# checks: [nds, scale]    # What decides the verdict: nds, scale, bias, shape, whiteness, modes,
#                         # missing, or all. The rest are advice. Unless checks, spacing or steps is
#                         # set, every_step decides it too.
# tail: upper             # upper (overconfident), lower (underconfident) or both.
# tolerance: 1            # Let errors be this many times the reported sigma.
# gate: 3                 # Measurements beyond this root of the NIS were rejected; their rows are
#                         # NaN.
# dims: [0, 1]            # Test only these, by index or name: 0,1.
# angles: [2]             # Dimensions in radians that wrap.
# start: 0                # First row considered, counting from 0.
# stop: 99                # Last row considered, inclusive.
# spacing: auto           # Test every K-th usable step; auto chooses K from the errors'
#                         # autocorrelation.

# Guessed from the names and shapes of the datasets: check every line.
channels:
  state:
    means: [x_est, y_est]
    covariances: {columns: [cov_xx, cov_xy, cov_yy], form: packed_upper}
    truth: [x_true, y_true]
    time: time  # seconds
    names: [x, y]
