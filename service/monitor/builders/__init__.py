"""The detectors that a channel can name.

`health`, `residual` and `glr` decide what the others see, so the pipeline builds those itself.
"""

from service.monitor.builders import hagglund, parity, whiteness
from service.monitor.builders.base import Builder

BUILDERS: dict[str, Builder] = {
    "parity": parity.BUILDER,
    "hagglund": hagglund.BUILDER,
    "whiteness": whiteness.BUILDER,
}
