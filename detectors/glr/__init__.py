"""Detection, naming and compensation of jumps by the generalised likelihood ratio."""

from detectors.glr.design import GlrDesign
from detectors.glr.detector import GlrDetector
from detectors.glr.hypotheses import Hypothesis, every_hypothesis

__all__ = ["GlrDesign", "GlrDetector", "Hypothesis", "every_hypothesis"]
