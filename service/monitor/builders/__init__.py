"""The detectors that a channel can name, in the order in which they see each sample."""

from service.monitor.builders import hagglund, parity, whiteness
from service.monitor.builders.base import Builder

BUILDERS: dict[str, Builder] = {
    "parity": parity.BUILDER,
    "hagglund": hagglund.BUILDER,
    "whiteness": whiteness.BUILDER,
}
