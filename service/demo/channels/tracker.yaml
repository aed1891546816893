# The vehicle tracker of Willsky and Jones (1976), with half a second for each of its half minutes.
id: tracker
description: Tracked vehicle, after Willsky and Jones (1976), 60 times as fast
period: 0.5
outputs: [position]
signals:
  position: {unit: ft}
model:
  states: [position, velocity]
  A: [[1, 0.5], [0, 1]]
  C: [[1, 0]]
  Q: [[0, 0], [0, 107.7444]]
  R: [[360000]]
false_alarm_interval: 1y
alarms:
  priority: low
  guidance: The track has been corrected. Confirm the position by a second fix.
