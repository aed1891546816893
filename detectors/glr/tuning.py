"""The tuning constants of the GLR detector.

*Evidence* is twice a log likelihood ratio, as l(k; θ) is. A *deviation* is the standard deviation
of the estimate or innovation in question.
"""

# Outliers.

OUTLIER_SHARE = 0.56
"""Of the deviations at which a value is left out, from which it weighs less: 4.5 of the usual 8."""
SAME_ORDER = 5.0
"""A value at most this many times further off than the one before continues a jump."""

# Which fault.

AS_LIKELY = 6.0
"""Evidence. Faults that differ by less, odds of 20 to 1, cannot be reported apart."""
INDISTINGUISHABLE = 0.99
"""Faults whose signatures share this much of their energy look the same for good."""
PRIOR_AGAINST_DRIFT = 5.0
"""Evidence. A young drift and a bias look alike, and the bias is the safer correction."""
PRIOR_FOR_KNOWN_FAULT = 4.0
"""Evidence. A faulty signal is more likely to change again than a healthy one to fail."""
PRIOR_AGAINST_A_SIZE = 4.0
"""Evidence that an older onset must add for each further size that it can fit."""
SECOND_FAULT = 30.0
"""Evidence that a second fault must add, as a first one must to be detected at all."""
SIGNATURE_ERROR = 0.05
"""The share by which missing values may put a steady-state signature off."""
EXCESS_DEVIATIONS = 4.0
"""Deviations of a χ², beyond which the energy left in the window is more than noise."""
EXCESS_MARGIN = 10.0
"""Evidence added to that, for the long tail of a χ² of few terms."""
MODEL_ERROR = 0.3
"""A large fault is believed even if this share of its evidence is left over."""

# From a crossing to a named fault.

SIZE_KNOWN = 400.0
"""Evidence at which the size is known to 5 %, so there is no need to wait out the window."""
CALM_WINDOWS = 2
"""Windows without a crossing, after which the next one is a new event."""
ERRATIC_WINDOWS = 4
"""Windows for which an erratic alarm outlasts its last crossing, since noise comes in bursts."""
ALARM_DELAY = 3
"""Samples that a new alarm waits beside named faults, since several repairs look like a jump."""
SHORTEST_PAUSE = 8
"""Samples between two reviews of a named fault, however short the window."""

# Following a named fault.

INSIGNIFICANT = 2.0
"""Deviations. A fault whose size falls below this is over."""
REPAIRED = 3.0
"""Deviations. The same right after a jump of its signal, which is what a repair looks like."""
DRIFTING = 4.5
"""Deviations of the rate at which a bias is called a drift; high, as it is tested repeatedly."""
CERTAIN = 10.0
"""Deviations at which a size rules out the alternatives, and a rate fixes the onset."""
CLEAR_SHAPE = 8.0
"""Evidence by which a bias must fit better than a drift, or the other way round."""
TRIAL_SAMPLES = 200
"""For at least so long, a bias that may be a drift is followed as both."""
NEWS = 0.1
"""The share by which a size must change to be reported again."""

# Span errors.

SPAN_EVIDENCE = 30.0
"""That the error moves with the truth. As high as a detection's, since it is tested repeatedly."""
SPAN_LEAD = 10.0
"""Evidence by which it must beat a drift and a bias that has changed; and they it, to end it."""
SPAN_INSIGNIFICANT = 4.0
"""Evidence below which a span error that was named is given up."""
SPAN_SUSPECTED = 6.0
"""Evidence for a span error at which an alarm is kept, since the error may only be passing zero."""
LONGEST_HOLD = 96
"""Samples for which it is kept so."""
SPAN_MISFIT = 1.8
"""Times the variance that noise explains. With more left over, the error is no straight line."""
SPAN_CHANGED = 6.0
"""The same for a span error that was named, and is given up only when it has clearly changed."""
SPAN_HORIZONS = (192, 24)
"""Samples. The latest evidence is also tried alone, in case the older is of another fault."""
SUSPICION_SAMPLES = 384
"""After its last alarm a sensor is compared for so long, since a span error is nil near zero."""
SHORTEST_REVIEW, LONGEST_REVIEW = 2, 24
"""Samples between two looks at a comparison: an eighth of its age, within these."""
LONGEST_SUSPECT_REVIEW = 384
"""The same for a bias that has long stood. A crossing brings the next look forward."""
DISTURBANCE_ALLOWANCE = 2.0
"""Times their variance. The other sensors' squared innovations count from here on…"""
DISTURBED = 40.0
"""…and at this sum the fault is not in the suspect alone, so its virtual sensor is no guide."""
QUIET = 10.0
"""Below this sum the other sensors agree, so a further crossing is the suspect's doing."""
UNMISTAKABLE = 100.0
"""Evidence for another sensor's fault, at which the suspect's filter would have seen it too."""
RESUME_EVIDENCE = 18.0
"""For the reading as against its correction, at which the reading is published again."""
REPAIR_EVIDENCE = 32.0
"""The same, at which the span error is over."""
SAMPLE_EVIDENCE = 20.0
"""The most that one sample adds to that, so that a spike is no repair."""
IMPLAUSIBLE = 6.0
"""Deviations from the virtual sensor, beyond which a corrected value is not published."""
STILL_OFF = 3.0
"""Deviations. A reading that is further off has not been repaired, but has a new fault."""
NOISY_CORRECTION = 1.5
"""Times the healthy variance. Other detectors would take a noisier corrected value for a fault."""
USELESS_CORRECTION = 9.0
"""The same, beyond which the virtual sensor is published in place of the corrected value."""

# Tolerances.

BEYOND_TOLERANCE = 3.0
"""Deviations by which an error must exceed its tolerance. It clears at the tolerance itself."""
PRIOR_FOR_TOLERATED = 12.0
"""Evidence by which a fault must beat an error within tolerance, which is an everyday thing."""
TOLERATED_DRIFT_PAUSE = 4
"""Samples between two reviews of a drift that is on its way to the tolerance."""
PEAK_FACTOR = 1.4
"""Times its root mean square: how large an error that varies is taken to get, as a sine does."""
