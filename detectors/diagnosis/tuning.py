"""The tuning constants of sensor diagnosis.

An *sd* is a signal's standard deviation in its healthy record. *Evidence* is twice a log
likelihood ratio. A *deviation* is that of the virtual sensor's error on rows it was not fitted to.
"""

# What is remembered.

FEATURE_SPANS = (1, 8, 64)
"""Rows. Averages of the past that predict: the last row for jumps, two more for lags."""
LEVEL_SPANS = (1, 4, 16, 64, 256)
"""Rows over which a sensor's error is averaged. Longer spans would lag a drift too far."""
BLOCK_WIDTHS = (1, 8, 64)
"""Rows. Errors are kept in blocks of these widths, so an onset is as sharp as it is recent."""
BLOCKS = 32
"""Of each width."""

# It is this sensor.

SIGNIFICANT = 4.5
"""Deviations. Their square is the evidence that names a sensor."""
USUAL_PEAK = 3.5
"""Deviations. A healthy peak above this shows heavy tails, and widens the limits in proportion."""
TRANSIENT_MARGIN = (1.6, 2.0, 1.6, 1.0, 1.0)
"""Factors on the limits, by span: real plants have short excursions that no record foretells."""
NO_JUMP_MARGIN = 1.4
"""A further factor, but on the longest span: what comes fast without a jump is seldom a sensor."""
VOUCHED = 0.29
"""sd. With a larger deviation over the longest span, the level alone names no sensor."""
EXPLAINED = 0.4
"""The share of a signal's predictable variance that the others must explain to correct it."""
LEAD = 4.0
"""Evidence by which a sensor's fault must beat another signal's to be named alone."""
UPSET_ROWS = 256
"""For so long after several levels have gone off together, it takes a jump to name a sensor."""
TOLERANCE = 0.4
"""sd. The default tolerance, unless the virtual sensor is very precise…"""
PRECISE_TOLERANCE = 10.0
"""…and this many deviations are less."""
HEALTHY_STEPS = 3.0
"""A signal that made a lasting step in its record has this many times that as its tolerance."""

NINETY_PERCENT = 1.2816
"""Deviations that an error must be beyond a limit to be found nine times in ten."""

# Jumps.

JUMP_EVIDENCE = 3.0
"""For a jump as large as the healthy record had about once in 1,000 rows."""
JUMP_TAIL = 3.0
"""The power with which larger healthy jumps become rarer."""
MOST_JUMP_EVIDENCE = 13.0
"""Less than names a sensor: the level must always agree."""
STEP_EVIDENCE = 16.0
"""Of a jump and the level after it together, that names a sensor."""
LEAST_SUPPORT = 4.0
"""Evidence that a jump has led away from the virtual sensor."""
WILD = 2.0
"""A jump this many times a rare healthy one is not published until it has been confirmed."""
ABOVE_SCATTER = 4.5
"""Times its recent median, that a jump must be. In a swinging plant, no one move is a step."""
SCATTER_STEP = 1.2
"""The factor by which that median can change in a row."""
CONFIRMING_VALUES = 4
"""Values that tell a step from a spike."""
TRIAL_ROWS = 384
"""For so long a jump may wait for the level to bear it out."""
LONE_STEP_ROWS = 32
"""For so long, the step of a signal whose level nothing tells stays in alarm."""
OUTSIDE = 2.0
"""sd. A value this far beyond all earlier ones is outside the signal's range."""
IMPLAUSIBLE = 3.0
"""A value beyond the range by this many times its width, zero included, is an error code."""
FROZEN_VALUES = 12
"""No shorter run of one value is stuck, unless the virtual sensor says so."""
FROZEN_MARGIN = 3.0
"""A run is stuck at this many times the longest of the healthy record."""

# This is the true value.

SMALLEST_CORRECTION = 0.8
"""sd. Without a wild jump, a smaller error may be the plant's own change, and is only named…"""
PRECISE_CORRECTION = 20.0
"""…unless it is this many deviations over the longest span."""
ESTIMABLE = 0.75
"""sd. An estimate that is less certain than this is `bad`."""
EXTRA_PARAMETER = 4.0
"""Evidence that a drift or a gain must add to a bias."""
CHANGE_OF_KIND = 12.0
"""Evidence by which another kind must lead before a named fault is called by it."""
PROBATION_ROWS = 128
"""For so long, a named fault is taken back if other signals turn odd too."""
REVIEW_ROWS = 16
"""Between two looks at a named fault."""
PAUSE_EVIDENCE = 3.0
"""Against a correction, at which the reading is published again."""
REPAIR_EVIDENCE = 12.0
"""Against a correction, at which the fault is over."""
REPAIRED = 0.4
"""A jump that leaves less than this share of an error is a repair."""
RECOVERY_ROWS = 10
"""In range, before a sensor that gave error codes is believed again."""

# Learning.

FAMILIAR = 2.0
"""Times the usual leverage, beyond which the virtual sensor's variance grows in proportion."""
UNFAMILIAR = 2.5
"""Times that again, beyond which the plant is unfamiliar and only jumps are corrected."""
LEARNING_BLOCK = 512
"""Rows with data that are learned together."""
DELAY_BLOCKS = 2
"""Blocks that wait before they are learned, so that a drift is found first."""
MEMORY_ROWS = 4096
"""The time constant of forgetting."""
SPEED_UP = 4.0
"""The factor on the learning gain when r(t) is 1."""
REFERENCE_SHARE = 0.15
"""Of the first fit in the model, which so never forgets a season."""
REFERENCE_MARGIN = 3.0
"""The factor on the limit against the first fit: residuals grow 1.5 to 4 times as plants move."""
GROWTH = 2.0
"""The most times its present variance that one block can show of a virtual sensor."""
AGEING_ROWS = 1024
"""In so many rows, the variance of a virtual sensor that is not learning grows by its own size."""
