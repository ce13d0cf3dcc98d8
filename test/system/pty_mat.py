"""Copies stdin to a pseudo-terminal, linked from the path given. Ending the process unplugs it.

What the host sends is printed in hex. With a baud rate as well, a host that is set to another gets noise.
"""

import os
import pty
import signal
import sys
import termios
import threading
import tty

link = sys.argv[1]
speed = getattr(termios, f"B{sys.argv[2]}") if len(sys.argv) > 2 else None
mat, host = pty.openpty()
tty.setraw(host)
os.symlink(os.ttyname(host), link)
signal.signal(signal.SIGTERM, lambda *_: sys.exit())


def report_commands():
    while True:
        os.write(1, f"heard {os.read(mat, 4096).hex()}\n".encode())


print("plugged", flush=True)
threading.Thread(target=report_commands, daemon=True).start()
try:
    while chunk := os.read(0, 65536):
        if speed is not None and termios.tcgetattr(host)[4] != speed:
            chunk = os.urandom(len(chunk))
        while chunk:
            chunk = chunk[os.write(mat, chunk) :]
finally:
    os.unlink(link)
