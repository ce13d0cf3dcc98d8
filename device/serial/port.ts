import { readSync } from "node:fs";
import { SerialPort } from "serialport";
import { codeOf, messageOf } from "../../core/errors.ts";

/** A tty hands over at most 4 KiB a read. */
const READ_BYTES = 16 * 1024;

/** Under a flood, timers and the uplink get their turn after this many reads. */
const MAX_READS_A_TURN = 16;

export interface PortListener {
  /** `chunk` is reused after the call. */
  data(chunk: Uint8Array): void;
  /** The device went away. Called once, and not after `close`. */
  lost(): void;
}

export interface Port {
  /** Takes whatever has arrived, now. */
  drain(): void;
  close(): Promise<void>;
}

export type OpenPort = (path: string, baud: number, listener: PortListener) => Promise<Port>;

type Binding = Awaited<ReturnType<typeof SerialPort.binding.open>>;

/**
 * Reads through serialport's binding, not its stream. The stream retries a zero-byte read for ever,
 * so a hang-up under load spins at full CPU with no event (serialport/bindings-cpp#162). Reading the
 * descriptor here also keeps the mat out of the thread pool, where it could queue behind a slow fsync.
 */
export async function openPort(path: string, baud: number, listener: PortListener): Promise<Port> {
  const binding = await SerialPort.binding.open({ path, baudRate: baud }).catch((error: unknown) => {
    throw new Error(explainOpenFailure(messageOf(error)));
  });
  const buffer = Buffer.alloc(READ_BYTES);
  let closing: Promise<void> | undefined;
  // Closing a device that is gone may fail, and releases the descriptor all the same.
  const close = (): Promise<void> => (closing ??= binding.close().catch(() => undefined));
  const lose = (): void => {
    if (!closing && binding.isOpen) void close().then(() => listener.lost());
  };

  if (!("poller" in binding)) {
    void readOnWindows(binding, buffer, listener).catch(lose);
    return { drain: () => undefined, close };
  }

  const drain = (): void => {
    for (let reads = 0; reads < MAX_READS_A_TURN && binding.fd !== null; reads++) {
      const byteCount = readAvailable(binding.fd, buffer);
      if (byteCount === "gone") lose();
      else if (byteCount > 0) listener.data(buffer.subarray(0, byteCount));
      if (byteCount === "gone" || byteCount < 4095) return;
    }
  };
  const onReadable = (error: Error | null): void => {
    // Closing cancels the wait, which is reported here before the descriptor is cleared.
    if (error && "canceled" in error && error.canceled) return;
    drain();
    if (error) lose();
    else if (!closing) binding.poller.once("readable", onReadable);
  };
  binding.poller.once("readable", onReadable);
  return { drain, close };
}

function readAvailable(fd: number, buffer: Buffer): number | "gone" {
  try {
    return readSync(fd, buffer) || "gone";
  } catch (error) {
    return codeOf(error) === "EAGAIN" || codeOf(error) === "EINTR" ? 0 : "gone";
  }
}

async function readOnWindows(binding: Binding, buffer: Buffer, listener: PortListener): Promise<void> {
  while (binding.isOpen) {
    const { bytesRead } = await binding.read(buffer, 0, buffer.length);
    listener.data(buffer.subarray(0, bytesRead));
  }
}

/** The binding's errors carry no code, only the C library's text. */
function explainOpenFailure(message: string): string {
  if (/no such (file|device)|file not found/i.test(message)) {
    return "no such port. Check that the mat is plugged in; /dev/serial/by-id lists the ports.";
  }
  if (/permission denied/i.test(message)) return "permission denied. Add this user to the dialout group.";
  if (/busy|cannot lock|access denied/i.test(message)) {
    return "the port is busy. Close the program that has it open, such as a serial monitor or another gateway.";
  }
  if (/inappropriate ioctl|is a directory/i.test(message)) return "not a serial port.";
  return `${message.replace(/^Error:? /, "")}.`;
}
