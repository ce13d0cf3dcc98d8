# Every kind of value: text, number, choice, switch, size, duration, age, time, URL, address, nested keys and a list.
spool: spool
spool-max: 20GB
spoolMinFree: 512MiB
spool-full: stop
keep-history: 14d
spool-compression: none
broker: mqtt://127.0.0.1:1883
prefix: ward/3
batch-frames: 50
batch-latency: 500ms
backlog-rate: 100000
codec: plain
release-on: sink
home-assistant: true
threshold: 4.3
hold-limit: 90m
occupied-share: 5%
http: 127.0.0.1:8080
log-level: warn
log-format: json

# Keys of other commands.
data: data
keep-frames: 30d
keep-summaries: 2y
from: 2026-01-05T22:00:00Z

representationConfiguration:
  rotateDegrees: 90
  flip: horizontal
  threshold: 5
  fullScale: 20

mats:
  - device: bed1
    source: /dev/ttyUSB0
    profile: binary-profile.yaml
    baud: 460800
    threshold: 32 mmHg
    calibrationConfiguration:
      unit: kPa
      tare: [1, 0, 2, 0, 1, 0, 3, 0, 0, 1, 0, 2]
      table: [[0, 0], [600, 8], [4095, 53]]
      cellPitchMm: [25, 20]
      deadCells: [0]
      stuckCells: [11]
      absentCells: [2]
      contactThreshold: 0.4
  - device: chair1
    source: /dev/ttyUSB1
    profile: text
    rows: 4
    cols: 3
    spool-max: 1GB
