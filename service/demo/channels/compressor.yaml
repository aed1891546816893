# No model is given: it is learned from the five healthy minutes with which the demo starts.
id: compressor
description: Air compressor, learned from its own history
period: 0.25
outputs: [air_flow, power, pressure, temperature]
signals:
  air_flow: {unit: m³/min}
  power: {unit: kW}
  pressure: {unit: bar}
  temperature: {unit: °C}
learn: {samples: 1200}
false_alarm_interval: 1y
alarms:
  guidance: >-
    If one instrument disagrees with the others, run on the published value and order a calibration.
