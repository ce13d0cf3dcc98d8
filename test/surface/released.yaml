# The names that programs may rely on. Add to them, and never take one away: see docs/compatibility.md.
# Each place has a list of names, parted by spaces. An object that several places give is listed in full once.

# By command. Those with no dashes come only from the configuration file.
options:
  demo: --duration --http --http-password-file --http-url
  probe: --profile --rows --cols --baud --duration --save --output --json
  calibrate: >-
    --source --profile --rows --cols --baud --device mats calibrationConfiguration --table --unit --cell-pitch
    --duration --output
  simulate: >-
    --profile --baud --link --port --output --speed --rate --scale --loop --duration --device --from --to
    --rows --cols --cell-pitch --hz --start --sensor --file-unit --date-order --time-unit --decimal --encoding
    --skip-columns
  gateway: >-
    --source --profile --rows --cols --baud --device mats calibrationConfiguration representationConfiguration
    --spool --spool-max --spool-min-free --spool-full --spool-compression --broker --username --password-file
    --ca --cert --key --prefix --batch-frames --batch-latency --codec --backlog-rate --release-on --threshold
    --hold-limit --occupied-share --home-assistant --home-assistant-prefix --http --http-password-file
    --http-url --keep-history --check
  doctor: >-
    --source --profile --rows --cols --baud --device mats calibrationConfiguration representationConfiguration
    --spool --spool-max --spool-min-free --spool-full --spool-compression --broker --username --password-file
    --ca --cert --key --prefix --batch-frames --batch-latency --codec --backlog-rate --release-on --threshold
    --hold-limit --occupied-share --home-assistant --home-assistant-prefix --http --http-password-file
    --http-url --keep-history --duration --json
  provision: >-
    --source --profile --rows --cols --baud --device mats calibrationConfiguration representationConfiguration
    --spool --spool-max --spool-min-free --spool-full --spool-compression --broker --username --password-file
    --ca --cert --key --prefix --batch-frames --batch-latency --codec --backlog-rate --release-on --threshold
    --hold-limit --occupied-share --home-assistant --home-assistant-prefix --http --http-password-file
    --http-url --keep-history --package --here
  sink: >-
    --data --database --group --keep-frames --keep-summaries --broker-port --database-password-file
    --database-ca --broker-host --broker-users --broker-cert --broker-key --broker --username --password-file
    --ca --cert --key --prefix --http --http-password-file --http-url --database-allow-fsync-off
  watch: --broker --username --password-file --ca --cert --key --prefix --device --duration --stale-after
  status: --broker --username --password-file --ca --cert --key --prefix --device --stale-after --json
  upload: >-
    --broker --username --password-file --ca --cert --key --prefix --device --batch-frames --codec
    --backlog-rate --timeout --resend --unsent --database-password-file --database-ca --rows --cols --cell-pitch --hz
    --start --sensor --file-unit --date-order --time-unit --decimal --encoding --skip-columns
  export: >-
    --device --from --to --format --every --values --map --es-index --threshold --occupied-share --output
    --database-password-file --database-ca --rows --cols --cell-pitch --hz --start --sensor --file-unit
    --date-order --time-unit --decimal --encoding --skip-columns
  summary: >-
    --device --from --to --threshold --occupied-share --json --maps --database-password-file --database-ca
    --rows --cols --cell-pitch --hz --start --sensor --file-unit --date-order --time-unit --decimal --encoding
    --skip-columns
  verify: >-
    --device --json --database-password-file --database-ca --rows --cols --cell-pitch --hz --start --sensor
    --file-unit --date-order --time-unit --decimal --encoding --skip-columns
  backup: --output --database-password-file --database-ca
  restore: --data --database --database-password-file --database-ca --database-allow-fsync-off
  erase: --device --yes --database-password-file --database-ca --database-allow-fsync-off --from --to

# The most that a command may ask for.
required:
  gateway: --source --spool
  watch: --broker
  status: --broker
  upload: PATH --broker
  export: PATH
  summary: PATH
  verify: PATH
  backup: PATH --output
  restore: PATH
  erase: PATH --device

# Of options that state one.
defaults:
  --spool-max: 20GB
  --spool-full: drop-oldest
  --spool-compression: gzip
  --prefix: matlink
  --batch-frames: 100
  --batch-latency: 1s
  --codec: packed
  --release-on: sink
  --timeout: 60s
  --broker-port: 1883
  --home-assistant-prefix: homeassistant
  --stale-after: 5min
  --log-level: info
  --log-format: text

# Words and spellings that an option takes.
values:
  --codec: packed plain
  --date-order: dmy mdy ymd
  --decimal: point comma
  --file-unit: counts kPa mmHg
  --format: ndjson json cbor csv parquet mcap npy es-bulk png
  --log-format: text json
  --log-level: debug info warn error
  --map: peak mean integral above-threshold
  --release-on: sink broker
  --speed: 10 max
  --spool-compression: gzip none
  --spool-full: drop-oldest stop
  --time-unit: s ms us ns min
  --unit: kPa mmHg
  --values: raw calibrated
  --duration: 500ms 30s 5min 2h 20
  --keep-frames: 30s 5min 12h 30d 2w 2y
  --spool-max: 100000 200kB 500MB 20GB 512MiB
  --cell-pitch: 25 20x25
  --http: 8080 0.0.0.0:8080
  --broker: mqtt://host mqtts://host:8883 ws://host/mqtt wss://user:password@host

# Of an export, by format.
extensions:
  ndjson: ndjson jsonl ndjson.gz
  json: json
  cbor: cbor
  csv: csv
  parquet: parquet
  mcap: mcap
  npy: npy
  es-bulk: es-bulk bulk
  png: png

# In profiles, and in declared losses.
words:
  built-in profiles: >-
    text kobakant sensitronics vitac m1616 flexitac aa550399 gd32 pico-mat mit-32 polled-u8 dfrobot-6x6
    sensingtex-rows sensingtex-points sensitronics-packed jq-skin wiresens matlink-velostat
  profile keys: >-
    framing rows cols baud max invert rowOrder colOrder map transpose flipX flipY start stop poll pollMs
    bootMs dtr rts separator strip linePer header footer cell checksum trailer encoding swapXY packetCells
    firstPacket opener lastFooter
  cell: u8 u16le u16be u5x2
  checksum: sum8 crc8 crc16modbus
  loss reasons: absent damaged expired missing refused released spool-full disk-error merged

# The package, and the keys and words of its types.
library:
  bin: matlink
  entries: >-
    . ./package.json
  values: subscribe writeRecording
  declared: NewFrame NewHeader writeRecording MatFrame MatGap SubscribeOptions subscribe
  NewHeader: device rows cols recording? calibrationConfiguration? representationConfiguration?
  NewFrame: dateTime pressureMatrix
  SubscribeOptions: >-
    broker username? password? ca? cert? key? device? prefix? backlog? maxBufferBytes? signal? onWarning?
  MatFrame: >-
    type frame device recording seq timeUs timeConfirmed rows cols cells pressures unit counts kPa mmHg header
  MatGap: type gap device recording range state missed dropped unreadable lost reason?

# What these calls print.
output:
  summary night.ndjson --json --maps: >-
    device frames from to unit peakPressure meanPressure occupied peakLoad peakForceN peakContactAreaCm2
    peakPressureIndex peakPressureIndexAreaCm2 peakPressureTimeIntegral threshold aboveThresholdS coveredS
    coverage occupiedS movements repositionings sinceRepositioningS centreOfPressure.row centreOfPressure.col
    centreOfPressure.pathCells centreOfPressure.pathMm centreOfPressure.ellipse95.semiMajorCells
    centreOfPressure.ellipse95.semiMinorCells centreOfPressure.ellipse95.angleDegrees
    centreOfPressure.ellipse95.areaCells centreOfPressure.ellipse95.areaCm2 lastFrame.load lastFrame.forceN
    lastFrame.peakPressure lastFrame.meanPressure lastFrame.coefficientOfVariation lastFrame.contactCells
    lastFrame.contactAreaCm2 lastFrame.peakPressureIndex lastFrame.centreOfPressure.row
    lastFrame.centreOfPressure.col maps.peak maps.mean maps.pressureTimeIntegral maps.aboveThresholdS
    maps.path simulated
  verify night.ndjson --json: >-
    whole frames recordings[].device recordings[].recording recordings[].frames recordings[].stored
    recordings[].pending recordings[].released recordings[].expired recordings[].lost[].range
    recordings[].lost[].reason=absent recordings[].from recordings[].to recordings[].rows recordings[].cols
    recordings[].simulated damage[].where damage[].problem
  probe capture --json: >-
    port baud builtIn conclusive cells frameBytes frameRateHz frames badFrames doubts notes profile.framing
    profile.rows profile.cols profile.header profile.cell profile.checksum
  export night.ndjson: >-
    format device recording rows cols calibrationConfiguration.unit calibrationConfiguration.table
    calibrationConfiguration.cellPitchMm representationConfiguration.fullScale simulated
    summaryConfiguration.threshold summaryConfiguration.holdLimitS seq dateTime pressureMatrix
  export night.ndjson --format es-bulk: >-
    index._index index._id @timestamp periodMs device recording frames unit occupied simulated peakPressure
    meanPressure peakLoad peakForceN peakContactAreaCm2 peakPressureIndex centreRow centreCol
  export night.ndjson --format csv: device recording unit seq dateTime R0C0 R0C1

# What these commands print with --json.
reports:
  doctor: >-
    healthy checks[].check=configuration checks[].outcome=pass checks[].found checks[].check=clock
    checks[].check=board checks[].check=gateway checks[].device checks[].check=frames checks[].check=spool
    checks[].check=room checks[].check=broker checks[].check=TLS checks[].check=sink
  status: healthy mats[].device mats[].healthy mats[].problems mats[].status.state

# Each is sent, with these keys.
topics:
  homeassistant/device/bed1/config: >-
    sent components.occupancy.unique_id components.peak_pressure.unique_id
    components.since_repositioning.unique_id components.mat_state.unique_id components.backlog.unique_id
  matlink/bed1/ack: sent receipts[].recording receipts[].lost receipts[].stored timeUs receipts[].held
  matlink/bed1/backlog: sent
  matlink/bed1/clock: sent boot monotonicUs wallUs confirmed
  matlink/bed1/event: sent type device recording seq time
  matlink/bed1/frames: sent
  matlink/bed1/header: >-
    sent format softwareVersion device recording rows cols calibrationConfiguration
    representationConfiguration simulated follows clock.boot clock.monotonicUs clock.wallUs clock.confirmed
  matlink/bed1/loss: sent recording range reason=spool-full
  matlink/bed1/probe: sent
  matlink/bed1/response: sent id error device frames from to unit peakPressure meanPressure occupied
  matlink/bed1/status: >-
    sent state=online device recording softwareVersion simulated time timeConfirmed mat.state=reading
    mat.badFrames mat.skippedBytes mat.rows mat.cols mat.frames activity.occupied activity.sinceRepositioningS
    activity.pressureHeld activity.silent spool.bytes spool.segments spool.backlogFrames
    spool.acknowledgedFrames spool.lostFrames uplink.state uplink.sentBytes summaryCache.hits
    summaryCache.misses summaryCache.joins summaryCache.stale health.backlogBytes health.backlogAgeS
    health.memoryBytes health.frameRateHz health.roomHours health.syncMs health.syncMaxMs
  matlink/bed1/summary: >-
    sent device frames from to unit peakPressure meanPressure occupied sinceRepositioningS

# The status code, and the keys or metrics.
gateway routes:
  /: 200
  /healthz: 200
  /metrics: >-
    200 matlink_gateway_mat_up matlink_gateway_frames_total matlink_gateway_bad_frames_total
    matlink_gateway_frame_rate_hertz matlink_gateway_spool_up matlink_gateway_spool_bytes
    matlink_gateway_lost_frames matlink_gateway_backlog_frames matlink_gateway_backlog_bytes
    matlink_gateway_backlog_age_seconds matlink_gateway_room_seconds matlink_gateway_syncs_total
    matlink_gateway_sync_seconds_total matlink_gateway_sync_max_seconds matlink_gateway_broker_up
    matlink_gateway_sending matlink_gateway_sent_bytes_total matlink_gateway_time_confirmed
    process_resident_memory_bytes process_cpu_seconds_total process_start_time_seconds
  /api/server: 200 role=gateway softwareVersion hasPassword formats
  /api/mats: 200 mats[].device mats[].state
  /api/status: 200 state=online mat.state spool.backlogFrames health.memoryBytes
  /api/summary?from=&to=: 200 device frames from to unit peakPressure meanPressure occupied
  /api/timeline?lastS=60: 200 from to unit stepS load occupied gaps
  /api/events?lastS=60: 200 events
  /api/load?lastS=10: 200 from unit points
  /api/extent: 200 from to
  /api/live: 200 header.format frames[].seq frames[].time frames[].cells
  /api/frames?limit=1: 200 header.format frames[].seq frames[].time frames[].cells

# The same, with a night in the store.
sink routes:
  /: 200
  /api/server: 200 role=sink softwareVersion hasPassword formats
  /api/mats?search=bed&show=all&offset=0&limit=5: >-
    200 time counts.all counts.live counts.occupied counts.attention mats[].device mats[].state=live
    mats[].lastSeen mats[].occupied mats[].sinceRepositioningS mats[].pressureHeld mats[].backlogFrames
    mats[].lostFrames mats[].problem mats[].simulated mats[].timeConfirmed
  /api/status?device=bed1: 200 state=online mat.state spool.backlogFrames
  /api/summary?device=bed1&from={from}&to={to}&maps=true&stale=true: >-
    200 device frames from to unit peakPressure meanPressure occupied peakForceN maps.peak
  /api/timeline?device=bed1&from={from}&to={to}&steps=10: >-
    200 from to unit newtonsPerUnit stepS load occupied gaps[].state=lost gaps[].reason=spool-full
    gaps[].recording gaps[].frames gaps[].from gaps[].to gaps[].state=pending
  /api/events?device=bed1&from={from}&to={to}: >-
    200 events[].type=occupied events[].device events[].recording events[].seq events[].time
    events[].type=repositioned events[].movedShare events[].type=pressure-held events[].heldS
    events[].region.rows events[].region.cols events[].type=mat-silent events[].type=mat-resumed
    events[].silentS events[].type=vacated
  /api/load?device=bed1&from={at}&to={next}: 200 from unit newtonsPerUnit points
  /api/extent?device=bed1: 200 from to
  /api/imports?device=lab1: 200 imports[].recording imports[].sensor imports[].from imports[].to
  /api/live?device=bed1: 200 header.format frames[].seq frames[].time frames[].cells
  /api/frame?device=bed1&at={at}: 200 header.format frames[].seq frames[].time frames[].cells
  /api/frames?device=bed1&from={at}&stepMs=10&limit=2: >-
    200 header.format frames[].seq frames[].time frames[].cells
  /api/export?device=bed1&from={at}&to={next}&format=csv: 200
  /api/summary?device=nobody: 404 error

# The same, of a running sink.
sink health:
  /healthz: 200 healthy broker store
  /metrics: >-
    200 matlink_sink_ack_seconds matlink_sink_commit_seconds matlink_sink_frames_total
    matlink_sink_repeated_frames_total matlink_sink_refused_batches_total
    matlink_sink_unreadable_messages_total matlink_sink_dropped_messages_total
    matlink_sink_expired_frames_total matlink_sink_retention_failures_total matlink_sink_waiting_bytes
    matlink_sink_unsummarised_recordings matlink_sink_broker_up matlink_sink_store_up
