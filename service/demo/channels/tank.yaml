# The tank of Hägglund (1982): 10 m² across, with an outlet of 0.01 m², linearised at a level of
# 10 m. It has three instruments here, so that the one which is wrong can be outvoted.
id: tank
description: Level-controlled tank, after Hägglund (1982)
period: 0.25
outputs: [level, pressure, outflow]
inputs: [inflow]
signals:
  level: {unit: m}
  pressure: {unit: kPa}
  outflow: {unit: L/s}
  inflow: {unit: L/s}
model:
  continuous: true
  states: [level above 10 m]
  A: [[-0.0007]]
  B: [[0.0001]]
  C: [[1], [9.81], [7]]
  Q: [[2.5e-7]]
  R: [[2.5e-5, 0, 0], [0, 0.0025, 0], [0, 0, 0.01]]
  y0: [10, 98.1, 140]
  u0: [140]
false_alarm_interval: 1y
alarms:
  priority: high
  guidance: >-
    Compare the level with the sight glass. If an instrument is wrong, run on the corrected value
    and call the instrument technician. If the inflow falls short, walk the tank for a leak.
