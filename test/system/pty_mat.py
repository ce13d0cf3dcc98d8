"""Copies stdin to a pseudo-terminal, linked from the path given. Ending the process unplugs it."""

import os
import pty
import signal
import sys
import tty

link = sys.argv[1]
mat, host = pty.openpty()
tty.setraw(host)
os.symlink(os.ttyname(host), link)
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
print("plugged", flush=True)
try:
    while chunk := os.read(0, 65536):
        while chunk:
            chunk = chunk[os.write(mat, chunk) :]
finally:
    os.unlink(link)
