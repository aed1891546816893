"""Parity relations: combinations of recent outputs and inputs that are zero in a healthy plant."""

from detectors.parity.balances import Balance, Balances, balance_threshold
from detectors.parity.design import ModelSet, Ranking, natural_order, rank_relations
from detectors.parity.detector import Parity
from detectors.parity.relations import Relations, choose_relations
from detectors.parity.uncertainty import Range, models_in_ranges

__all__ = [
    "Balance",
    "Balances",
    "ModelSet",
    "Parity",
    "Range",
    "Ranking",
    "Relations",
    "balance_threshold",
    "choose_relations",
    "models_in_ranges",
    "natural_order",
    "rank_relations",
]
