"""Runs a command on a pty of its own, as a shell in a terminal would, and prints what the terminal shows.

Each line of stdin is an order: `pause` (Ctrl-S), `resume` (Ctrl-Q), `close` (the window), or a signal's name.
Each is confirmed on stderr, and the end of stdin kills the command.
The exit code is the command's, or 128 and the signal that killed it.
"""

import os
import pty
import select
import signal
import sys
import termios

pid, terminal = pty.fork()
if pid == 0:
    os.execvp(sys.argv[1], sys.argv[1:])
print(f"pid {pid}", file=sys.stderr, flush=True)

ended = os.pidfd_open(pid)
watched = [0, terminal, ended]
while True:
    ready = select.select(watched, [], [])[0]
    if terminal in ready:
        try:
            os.write(1, os.read(terminal, 65536))
            continue
        except OSError:
            watched.remove(terminal)
    if ended in ready:
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        sys.exit(code if code >= 0 else 128 - code)
    if 0 not in ready:
        continue
    orders = os.read(0, 4096).decode().split()
    if not orders:
        watched.remove(0)
        os.kill(pid, signal.SIGKILL)
    for order in orders:
        if order == "close":
            os.close(terminal)
            watched = [0, ended]
        elif order in ("pause", "resume"):
            os.write(terminal, termios.tcgetattr(terminal)[6][termios.VSTOP if order == "pause" else termios.VSTART])
        else:
            os.kill(pid, signal.Signals[order])
        print(order, file=sys.stderr, flush=True)
