# The temperature of an industrial machine, every five minutes (Numenta Anomaly Benchmark,
# machine_temperature_system_failure). No model is needed: it learns from the first week.
id: machine-temperature
period: 5min
outputs: [value]
signals:
  value: {description: machine temperature}
learn: {samples: 2016}
false_alarm_interval: 30d
