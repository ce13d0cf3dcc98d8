import { closeSync, constants, openSync, readSync, writeSync } from "node:fs";
import type { ConnectOpts, SocketConstructorOpts } from "node:net";
import { ReadStream } from "node:tty";
import { SerialPort } from "serialport";
import { codeOf, messageOf } from "../../core/errors.ts";
import { within } from "../../core/tasks.ts";

/** The most that a tty hands over in one read. A shorter read has emptied it. */
const TTY_READ_BYTES = 4095;

/** Under a flood, timers and the uplink get their turn after this much. */
const TURN_BYTES = 64 * 1024;

/** The kernel holds a close for up to 30 s while a stuck adapter has bytes unsent. */
const CLOSE_LIMIT_MS = 1000;

export interface PortSettings {
  readonly baud: number;
  /** Default: high, as opening leaves them. */
  readonly dtr?: boolean | undefined;
  readonly rts?: boolean | undefined;
}

export interface PortListener {
  /** `chunk` is reused after the call. */
  data(chunk: Uint8Array): void;
  /** The device went away. Called once, and not after `close`. */
  lost(): void;
}

export interface Port {
  /** Takes whatever has arrived, now. */
  drain(): void;
  /** Never waits: gives how many of the bytes the port took, which is 0 once it is full or gone. */
  write(bytes: Uint8Array): number;
  /** Unlike opening again, this does not reboot an Arduino. */
  setBaud(baud: number): Promise<void>;
  close(): Promise<void>;
}

export type OpenPort = (path: string, settings: PortSettings, listener: PortListener) => Promise<Port>;

/** Why a port did not open. The message says what to do. */
export class PortError extends Error {
  readonly reason: "missing" | "busy" | "other";

  constructor(reason: PortError["reason"], message: string) {
    super(message);
    this.reason = reason;
  }
}

export function missingPort(): PortError {
  return new PortError(
    "missing",
    "no such port. Check that the mat is plugged in; `matlink probe` lists the ports.",
  );
}

type Binding = Awaited<ReturnType<typeof SerialPort.binding.open>>;

/**
 * Works through serialport's binding, not its stream. The stream retries a zero-byte read for ever,
 * so a hang-up under load spins at full CPU with no event (serialport/bindings-cpp#162), and a write
 * after a hang-up never calls back. Using the descriptor here also keeps the mat out of the thread
 * pool, where it could queue behind a slow fsync.
 */
export async function openPort(path: string, settings: PortSettings, listener: PortListener): Promise<Port> {
  const { baud, dtr, rts } = settings;
  const binding = await SerialPort.binding.open({ path, baudRate: baud }).catch((error: unknown) => {
    throw explainOpenFailure(messageOf(error));
  });
  if (dtr !== undefined || rts !== undefined) {
    // The binding lowers any line that it is not given. A pty has no lines, and fails harmlessly.
    await binding.set({ dtr: dtr ?? true, rts: rts ?? true }).catch(() => undefined);
  }
  const buffer = Buffer.alloc(TURN_BYTES);
  let closing: Promise<void> | undefined;
  let watcher: ReadStream | undefined;
  const close = (): Promise<void> => {
    watcher?.destroy();
    closing ??= closeWithinLimit(binding);
    return closing;
  };
  const lose = (): void => {
    if (!closing && binding.isOpen) void close().then(() => listener.lost());
  };
  const setBaud = (baudRate: number): Promise<void> => binding.update({ baudRate });

  if (!("poller" in binding)) {
    void readOnWindows(binding, buffer, listener).catch(lose);
    return { drain: () => undefined, write: writerOnWindows(binding, lose), setBaud, close };
  }

  // All that is waiting goes up as one chunk, so that its frames are spread over the time they took.
  const drain = (alreadyRead = 0): void => {
    let filled = alreadyRead;
    let byteCount: number | "gone" = alreadyRead || TTY_READ_BYTES;
    while (
      binding.fd !== null &&
      byteCount !== "gone" &&
      byteCount >= TTY_READ_BYTES &&
      filled < TURN_BYTES
    ) {
      byteCount = readAvailable(binding.fd, buffer, filled);
      if (byteCount !== "gone") filled += byteCount;
    }
    if (filled > 0) listener.data(buffer.subarray(0, filled));
    if (byteCount === "gone") lose();
  };
  const write = (bytes: Uint8Array): number => {
    try {
      return binding.fd === null ? 0 : writeSync(binding.fd, bytes);
    } catch (error) {
      if (!isPassing(error)) lose();
      return 0;
    }
  };
  try {
    watcher = watchInput(path, buffer, drain).on("end", lose).on("error", lose);
  } catch (error) {
    await close();
    throw explainOpenFailure(messageOf(error));
  }
  return { drain: () => drain(), write, setBaud, close };
}

/**
 * Reads into `buffer` whenever bytes come, through a second descriptor that libuv owns. The binding's
 * own poller registers afresh for each read, which is about a tenth of a gateway's CPU time at 100 Hz.
 */
function watchInput(path: string, buffer: Buffer, onRead: (byteCount: number) => void): ReadStream {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NOCTTY | constants.O_NONBLOCK);
  const callback = (byteCount: number): boolean => {
    onRead(byteCount);
    return true;
  };
  const options: SocketConstructorOpts & ConnectOpts = { onread: { buffer, callback } };
  let stream: (ReadStream & { _handle?: { fd: number } }) | undefined;
  try {
    stream = new ReadStream(fd, options);
    return stream.resume();
  } finally {
    // libuv opens a pty yet again, and then closes only its own descriptor (see uv_tty_init).
    if (stream?._handle?.fd !== fd) closeSync(fd);
  }
}

function readAvailable(fd: number, buffer: Buffer, offset: number): number | "gone" {
  try {
    return readSync(fd, buffer, offset, buffer.length - offset, null) || "gone";
  } catch (error) {
    return isPassing(error) ? 0 : "gone";
  }
}

function isPassing(error: unknown): boolean {
  return codeOf(error) === "EAGAIN" || codeOf(error) === "EINTR";
}

/** Closing a device that is gone may fail, and releases the descriptor all the same. */
function closeWithinLimit(binding: Binding): Promise<void> {
  return within(CLOSE_LIMIT_MS, binding.close()).catch(() => undefined);
}

async function readOnWindows(binding: Binding, buffer: Buffer, listener: PortListener): Promise<void> {
  while (binding.isOpen) {
    const { bytesRead } = await binding.read(buffer, 0, buffer.length);
    listener.data(buffer.subarray(0, bytesRead));
  }
}

/** One write at a time, so that a stuck port counts as full and nothing queues. */
function writerOnWindows(binding: Binding, lose: () => void): Port["write"] {
  let busy = false;
  return (bytes) => {
    if (busy || !binding.isOpen) return 0;
    busy = true;
    binding.write(Buffer.from(bytes)).then(() => (busy = false), lose);
    return bytes.length;
  };
}

/** The binding's errors carry no code, only the C library's text. */
function explainOpenFailure(message: string): PortError {
  if (/no such (file|device)|file not found/i.test(message)) {
    return missingPort();
  }
  if (/permission denied/i.test(message)) {
    return new PortError("other", "permission denied. Add this user to the dialout group.");
  }
  if (/busy|cannot lock|access denied/i.test(message)) {
    const advice = "Close the program that has it open, such as a serial monitor or another gateway.";
    return new PortError("busy", `the port is busy. ${advice}`);
  }
  if (/inappropriate ioctl|is a directory/i.test(message))
    return new PortError("other", "not a serial port.");
  return new PortError("other", `${message.replace(/^Error:? /, "")}.`);
}
