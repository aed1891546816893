# The vehicle tracker of Willsky and Jones (1976): position in feet, every 30 seconds.
id: tracker
period: 30
outputs: [position]
signals:
  position: {unit: ft}
model:
  states: [position, velocity]
  A: [[1, 30], [0, 1]]
  C: [[1, 0]]
  Q: [[0, 0], [0, 0.029929]]
  R: [[360000]]
false_alarm_interval: 30d
