"""What can go wrong in the demo, and when it does so by itself."""

from typing import Literal, NamedTuple


class Fault(NamedTuple):
    id: str
    channel: str
    kind: Literal["sensor_bias", "sensor_drift", "actuator_bias", "state_jump", "stuck"]
    target: str
    size: float
    """In the target's unit; per second for a drift."""
    lasts: float
    """Seconds until it is repaired. A jump needs no repair: this is for the filter to recover."""
    due: float
    """Its second in each round."""
    description: str


ROUND_SECONDS = 300.0

# fmt: off
FAULTS = (
    Fault("level-bias", "tank", "sensor_bias", "level", 0.06, 45, 4,
          "the level transmitter reads 0.06 m too high"),
    Fault("angle-bias", "power", "sensor_bias", "angle 2", -0.8, 50, 13,
          "the angle 2 transducer reads 0.8 deg too low"),
    Fault("power-drift", "compressor", "sensor_drift", "power", 0.2, 60, 18,
          "the power meter drifts up by 12 kW a minute"),
    Fault("position-jump", "tracker", "state_jump", "position", 6000, 30, 22,
          "the vehicle's position jumps by 6000 ft"),
    Fault("leak", "tank", "actuator_bias", "inflow", -28, 45, 100,
          "the tank leaks 28 L/s of its inflow"),
    Fault("frozen-meter", "power", "stuck", "frequency 3", 0, 35, 150,
          "the frequency 3 meter freezes"),
    Fault("pressure-drift", "tank", "sensor_drift", "pressure", 0.05, 40, 205,
          "the pressure transmitter drifts up by 3 kPa a minute"),
)
# fmt: on
