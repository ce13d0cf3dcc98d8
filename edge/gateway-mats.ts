import type { Run } from "../core/recording/header.ts";
import type { FrameName, MatReport, Mats, ServedMat } from "../core/serving/mats.ts";
import { readUnseen, unseenRange } from "../core/serving/newest-frames.ts";
import { TooBusyError } from "../core/summary/cache.ts";
import type { Gateway } from "./gateway.ts";

/** The mats of one gateway process, as its HTTP API serves them. */
export class GatewayMats implements Mats {
  readonly role = "gateway";
  readonly #gateways: Map<string, Gateway | undefined>;

  /** `devices` are the mats to come, so that a URL means the same before and after they have all started. */
  constructor(devices: readonly string[]) {
    this.#gateways = new Map(devices.map((device) => [device, undefined]));
  }

  /** By device. Undefined for one that has not started yet. */
  get gateways(): ReadonlyMap<string, Gateway | undefined> {
    return this.#gateways;
  }

  /** Until then, requests about that mat get a 503. */
  serve(gateway: Gateway): void {
    this.#gateways.set(gateway.spool.recording.device, gateway);
  }

  nowUs(device?: string): number | undefined {
    return (this.#gateways.get(device ?? "") ?? [...this.#gateways.values()].find(Boolean))?.nowUs();
  }

  async devices(): Promise<string[]> {
    return [...this.#gateways.keys()];
  }

  async reports(): Promise<MatReport[]> {
    return Promise.all(
      [...this.#gateways].map(([device, gateway]) =>
        // By one clock, or a mat whose own is corrected later than the others' would seem overdue.
        gateway ? reportOf(gateway, this.nowUs()) : { status: { state: "starting", device } },
      ),
    );
  }

  async find(device: string): Promise<ServedMat | undefined> {
    if (!this.#gateways.has(device)) return undefined;
    const gateway = this.#gateways.get(device);
    if (!gateway) throw new TooBusyError("The gateway is starting. Try again shortly.");
    return {
      device,
      scope: device,
      archive: gateway.archive,
      summaries: gateway.summaries,
      report: () => reportOf(gateway, gateway.nowUs()),
      newest: (after) => newestOf(gateway, after),
    };
  }
}

async function reportOf(gateway: Gateway, seenUs: number | undefined): Promise<MatReport> {
  return { status: await gateway.statusWithHealth(), seenUs };
}

/** From memory, so that the picture is there at once, and even while the card is failing. */
async function newestOf(gateway: Gateway, after: FrameName | undefined): Promise<Run | undefined> {
  const { buffer, recording } = gateway.spool;
  const { rows, cols } = gateway.status().mat;
  const [start, end] = unseenRange(recording.recording, buffer.end, rows * cols, after);
  const buffered = buffer.run([Math.max(start, buffer.start), end]);
  // A slow or silent mat's last frame has left the buffer.
  return buffered ?? readUnseen(gateway.archive, recording, [Math.max(start, end - 1), end]);
}
