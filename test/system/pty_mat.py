"""Copies stdin to a pseudo-terminal, linked from the path given. Ending the process unplugs it.

What the host sends is printed in hex. With a baud rate as well, a host that is set to another gets noise.
The count of bytes that the host has read goes to stderr.
"""

import os
import pty
import random
import select
import signal
import sys
import termios
import threading
import time
import tty

link = sys.argv[1]
speed = getattr(termios, f"B{sys.argv[2]}") if len(sys.argv) > 2 else None
mat, host = pty.openpty()
tty.setraw(host)
os.symlink(os.ttyname(host), link)
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
sent = 0
# Drawn a byte at a time, so that the noise is the same however the input is split.
noise = random.Random(1)


def report_commands():
    while True:
        os.write(1, f"heard {os.read(mat, 4096).hex()}\n".encode())


def report_progress():
    """Nothing signals that a pty has been emptied, so this polls."""
    reported = 0
    while True:
        time.sleep(0.05)
        count = sent
        if count > reported and not select.select([host], [], [], 0)[0]:
            os.write(2, f"read {count}\n".encode())
            reported = count


print("plugged", flush=True)
for report in (report_commands, report_progress):
    threading.Thread(target=report, daemon=True).start()
try:
    while chunk := os.read(0, 65536):
        if speed is not None and termios.tcgetattr(host)[4] != speed:
            chunk = bytes(noise.getrandbits(8) for _ in chunk)
        while chunk:
            written = os.write(mat, chunk)
            sent += written
            chunk = chunk[written:]
finally:
    os.unlink(link)
