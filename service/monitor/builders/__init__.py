"""The detectors that a channel can name.

`health` and `glr` decide what the others see, so the pipeline builds those two itself.
"""

from service.monitor.builders import hagglund, parity, residual, whiteness
from service.monitor.builders.base import Builder

BUILDERS: dict[str, Builder] = {
    "residual": residual.BUILDER,
    "parity": parity.BUILDER,
    "hagglund": hagglund.BUILDER,
    "whiteness": whiteness.BUILDER,
}
