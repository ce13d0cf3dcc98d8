import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import type { OpenPort, PortSettings } from "../serial/port.ts";

/** The mat's end of a serial line. */
export interface OutputPort {
  /** Settles once something may be listening. */
  readonly ready: Promise<void>;
  /** Waits while the line is full. */
  write(bytes: Uint8Array): Promise<void>;
  /** Lets the reader take what has been written, unless the play was cut short. */
  close(): Promise<void>;
}

export type CommandListener = (bytes: Uint8Array) => void;

const FULL_PORT_RETRY_MS = 2;

/** Closing a pty drops what its reader has not taken yet. */
const LINGER_MS = 300;

/** A port that exists already: an adapter with a null-modem cable, or one end of a socat pair. */
export async function openOutputPort(
  { path, openPort, ...settings }: PortSettings & { path: string; openPort: OpenPort },
  onCommand: CommandListener,
  signal: AbortSignal,
): Promise<OutputPort> {
  let lost = false;
  const port = await openPort(path, settings, { data: onCommand, lost: () => (lost = true) }).catch(
    (error: unknown) => {
      throw new Error(`${path}: ${messageOf(error)}`);
    },
  );
  return {
    ready: Promise.resolve(),
    async write(bytes) {
      for (let sent = port.write(bytes); sent < bytes.length; sent += port.write(bytes.subarray(sent))) {
        if (lost) throw new Error(`${path}: the port was disconnected.`);
        await sleep(FULL_PORT_RETRY_MS, undefined, { signal });
      }
    },
    async close() {
      if (!signal.aborted) await sleep(LINGER_MS);
      await port.close();
    },
  };
}
