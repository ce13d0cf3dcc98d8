"""Prints a mat's frames as NDJSON. It reads one payload a line, in hex, and needs cbor2:

    mosquitto_sub -h BROKER -t 'matlink/+/frames' -F %x | python3 subscribe.py

With paho-mqtt, call decode_batch(message.payload) in on_message instead.
"""

import json
import signal
import sys

from matlink_batch import decode_batch

# Ctrl-C, or a reader such as head that has had enough, ends it with no traceback.
for name in ("SIGINT", "SIGPIPE"):
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), signal.SIG_DFL)

for line in sys.stdin:
    try:
        frames = decode_batch(bytes.fromhex(line))
    except ValueError as error:
        print(f"Skipped a message: {error}", file=sys.stderr)
        continue
    for frame in frames:
        print(json.dumps(frame))
    sys.stdout.flush()
