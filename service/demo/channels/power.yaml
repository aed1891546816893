# The three generators of Lou, Willsky and Verghese (1983), in mHz and degrees. Angles are taken
# against generator 1. The paper gives no noise, so Q and R are ours.
id: power
description: Three coupled generators, after Lou, Willsky and Verghese (1983)
period: 0.25
outputs: [frequency 1, frequency 2, frequency 3, angle 2, angle 3]
signals:
  frequency 1: {unit: Hz}
  frequency 2: {unit: Hz}
  frequency 3: {unit: Hz}
  angle 2: {unit: deg}
  angle 3: {unit: deg}
model:
  continuous: true
  states: [speed 1, rotor angle 2, speed 2, rotor angle 3, speed 3]
  A:
    - [-0.15, 7.917, 0.00486, 7.676, -0.00181]
    - [0, 0, 0.36, 0, 0]
    - [0.0122, -209.4, -0.15, 31.83, -0.00454]
    - [0, 0, 0, 0, 0.36]
    - [-0.292, 170.7, -0.0292, -209.4, -0.15]
  C:
    - [0.001, 0, 0, 0, 0]
    - [0, 0, 0.001, 0, 0]
    - [0, 0, 0, 0, 0.001]
    - [0, 1, 0, 0, 0]
    - [0, 0, 0, 1, 0]
  Q:
    - [9, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0]
    - [0, 0, 2, 0, 0]
    - [0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 2]
  R:
    - [1.0e-6, 0, 0, 0, 0]
    - [0, 1.0e-6, 0, 0, 0]
    - [0, 0, 1.0e-6, 0, 0]
    - [0, 0, 0, 0.0025, 0]
    - [0, 0, 0, 0, 0.0025]
  y0: [60, 60, 60, 12, 18]
false_alarm_interval: 1y
alarms:
  guidance: >-
    Compare the reading with the generator's local meter. Do not synchronise on a reading that is
    being corrected.
