"""Learns models and limits from healthy records. Rows are one period apart; NaN is missing."""

from detectors.identification.learning import Outcome, learn
from detectors.identification.relations import Relation, find_relations
from detectors.identification.subspace import Identified, identify

__all__ = ["Identified", "Outcome", "Relation", "find_relations", "identify", "learn"]
