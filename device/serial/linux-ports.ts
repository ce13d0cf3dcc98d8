/** What /dev, /sys and /proc say about serial ports. serialport's own list needs udevadm, and has no by-path. */

import { readdirSync, readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { orNothing } from "../../core/errors.ts";

export interface PortEntry {
  /** The device node. Its number may change with each plug. */
  readonly path: string;
  /** Names the adapter; but identical ones with no serial number share a link, which the last one plugged holds. */
  readonly byId?: string | undefined;
  /** Names the USB socket. */
  readonly byPath?: string | undefined;
  readonly usb?: { readonly id: string; readonly product: string; readonly serial: string } | undefined;
}

const PORT_NAME = /^(tty(USB|ACM|AMA|CH\d+USB)|rfcomm)\d+$/;

/** Each answer is empty on another system. */
export class LinuxPorts {
  readonly #root: string;

  constructor(root = "/") {
    this.#root = root;
  }

  list(): PortEntry[] {
    const dev = join(this.#root, "dev");
    const byId = linksIn(join(dev, "serial/by-id"));
    const byPath = linksIn(join(dev, "serial/by-path"));
    const nodes = namesIn(dev).filter((name) => PORT_NAME.test(name));
    const paths = new Set([...nodes.map((name) => join(dev, name)), ...byId.keys(), ...byPath.keys()]);
    return [...paths].map((path) => ({
      path,
      byId: byId.get(path),
      byPath: byPath.get(path),
      usb: this.#usbOf(path),
    }));
  }

  /** The device node that a path or link leads to, if it exists. */
  resolve(path: string): string | undefined {
    return orNothing(() => realpathSync(path));
  }

  /** Differs once the device at `path` has been unplugged, even if its name has come back. */
  identityOf(path: string): string | undefined {
    const found = orNothing(() => statSync(path, { throwIfNoEntry: false }));
    return found && `${found.dev}:${found.ino}:${found.rdev}`;
  }

  isRunning(program: string): boolean {
    const proc = join(this.#root, "proc");
    return namesIn(proc).some((pid) => /^\d+$/.test(pid) && textOf(join(proc, pid, "comm")) === program);
  }

  /** A tty hangs one or two levels below its USB device. */
  #usbOf(path: string): PortEntry["usb"] {
    const device = this.resolve(join(this.#root, "sys/class/tty", basename(path), "device"));
    for (const folder of device ? [dirname(device), dirname(dirname(device))] : []) {
      const [vendor, model, product = "", serial = ""] = ["idVendor", "idProduct", "product", "serial"].map(
        (name) => textOf(join(folder, name)),
      );
      if (vendor) return { id: `${vendor}:${model}`, product, serial };
    }
    return undefined;
  }
}

/** From each device node to its link in `folder`. */
function linksIn(folder: string): Map<string, string> {
  const links = new Map<string, string>();
  for (const name of namesIn(folder)) {
    const target = orNothing(() => realpathSync(join(folder, name)));
    if (target && !links.has(target)) links.set(target, join(folder, name));
  }
  return links;
}

function namesIn(folder: string): string[] {
  return orNothing(() => readdirSync(folder).sort()) ?? [];
}

function textOf(file: string): string | undefined {
  return orNothing(() => readFileSync(file, "utf8").trim());
}
