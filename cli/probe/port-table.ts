import { SerialPort } from "serialport";
import { interferenceHint } from "../../device/serial/interfering-services.ts";
import { LinuxPorts } from "../../device/serial/linux-ports.ts";
import { lastingNameOf } from "../../device/serial/port-locator.ts";

export interface ListedPort {
  readonly path: string;
  /** What to give as --source, since `path` may change with each plug. */
  readonly lastingName: string;
  /** Empty unless it is on USB. */
  readonly adapter: string;
}

export async function listPorts(): Promise<ListedPort[]> {
  if (process.platform !== "linux") {
    return (await SerialPort.list()).map(({ path, vendorId, productId, manufacturer = "" }) => ({
      path,
      lastingName: path,
      adapter: vendorId ? `${vendorId}:${productId} ${manufacturer}`.trim() : "",
    }));
  }
  return new LinuxPorts().list().map((port, _, ports) => ({
    path: port.path,
    lastingName: lastingNameOf(port, ports),
    adapter: port.usb ? `${port.usb.id} ${port.usb.product}`.trim() : "",
  }));
}

export function describePorts(ports: readonly ListedPort[]): string {
  if (ports.length === 0) {
    return `No serial port was found. Plug the mat in, with a cable that carries data.${interferenceHint("missing", new LinuxPorts())}`;
  }
  return ports
    .map(
      ({ path, lastingName, adapter }) =>
        `${path.padEnd(16)}${adapter}${lastingName === path ? "" : `\n  ${lastingName}`}`,
    )
    .join("\n");
}
