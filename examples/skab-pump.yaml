# A water pump in a test loop (Katser and Kozitsin, SKAB). It learns from the first 400 samples.
id: skab-pump
period: 1
outputs:
  - Accelerometer1RMS
  - Accelerometer2RMS
  - Current
  - Pressure
  - Temperature
  - Thermocouple
  - Voltage
  - Volume Flow RateRMS
signals:
  Accelerometer1RMS: {unit: g}
  Accelerometer2RMS: {unit: g}
  Current: {unit: A}
  Pressure: {unit: bar}
  Temperature: {unit: °C, description: motor body}
  Thermocouple: {unit: °C, description: water}
  Voltage: {unit: V}
  Volume Flow RateRMS: {unit: l/min}
learn: {samples: 400}
