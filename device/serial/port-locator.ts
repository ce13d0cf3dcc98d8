import type { LinuxPorts, PortEntry } from "./linux-ports.ts";

/** Whether nothing but their sockets tells two adapters apart. */
function areTwins(a: PortEntry, b: PortEntry): boolean {
  return a !== b && a.usb !== undefined && a.usb.id === b.usb?.id && a.usb.serial === b.usb.serial;
}

/** The name that will still mean this adapter after a reboot. */
export function lastingNameOf(port: PortEntry, ports: readonly PortEntry[]): string {
  const shared = port.usb?.serial === "" || ports.some((other) => areTwins(port, other));
  return (shared ? (port.byPath ?? port.byId) : (port.byId ?? port.byPath)) ?? port.path;
}

/**
 * Finds a mat's adapter again after an unplug, when ttyUSB0 may have come back as ttyUSB1 and
 * its by-id link may lead to an identical adapter. Better no frames than another mat's.
 */
export class PortLocator {
  readonly #given: string;
  readonly #ports: LinuxPorts;
  #adapter: PortEntry | undefined;
  #hadTwin = false;
  /** The ports that were there beside it. */
  #others: readonly PortEntry[] = [];

  constructor(given: string, ports: LinuxPorts) {
    this.#given = given;
    this.#ports = ports;
  }

  /** Call while `path` is open, to learn which adapter that is and what stands beside it. */
  remember(path: string): void {
    const ports = this.#ports.list();
    const node = this.#ports.resolve(path);
    const adapter = ports.find((port) => port.path === node);
    // Any other name is a socket's, or a link of the user's own making, and means what it says.
    const drifts = this.#adapter !== undefined || this.#given === node || this.#given === adapter?.byId;
    if (!adapter || !drifts) return;
    this.#adapter = adapter;
    this.#hadTwin ||= ports.some((port) => areTwins(port, adapter));
    this.#others = ports.filter((port) => port !== adapter);
  }

  /** The path to try now. Undefined while the adapter is away, as its old names may lead to another. */
  locate(): string | undefined {
    const known = this.#adapter;
    if (!known) return this.#given;
    const ports = this.#ports.list();
    const isOther = (port: PortEntry, other: PortEntry): boolean =>
      (port.byPath !== undefined && port.byPath === other.byPath) ||
      (areTwins(port, other) && !areTwins(other, known));
    const free = ports.filter((port) => !this.#others.some((other) => isOther(port, other)));
    const alike = (port: PortEntry): boolean =>
      known.usb ? areTwins(port, known) : port.byId !== undefined && port.byId === known.byId;
    // Cheap adapters share a serial number too, so one counts only if no other port had it.
    const unique = Boolean(known.usb?.serial) && !this.#hadTwin;
    const givenNode = this.#ports.resolve(this.#given);
    const found =
      (unique ? ports.find(alike) : undefined) ??
      free.find(({ byPath }) => byPath && byPath === known.byPath) ??
      free.find(alike) ??
      free.find(({ path }) => path === givenNode);
    return found?.path;
  }
}
