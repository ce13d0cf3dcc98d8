import { randomBytes } from "node:crypto";
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { UsageError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { subtract } from "../../core/ranges.ts";
import { rangeOf, sliceFrames } from "../../core/recording/frame.ts";
import { keyOf, makeHeader, perHeader } from "../../core/recording/header.ts";
import {
  type Damage,
  type Entry,
  type Gap,
  gapsFor,
  type Source,
  withEntries,
} from "../../core/recording/source.ts";
import type { BrokerAccess } from "../../mqtt/broker-access.ts";
import { BrokerLink } from "../../mqtt/broker-link.ts";
import { SourceOutbox, type SourceOutboxOptions } from "./source-outbox.ts";
import { Uplink, type UplinkSettings } from "./uplink.ts";

const POLL_MS = 10;

const nowMs = (): number => performance.now();

export interface UploadOptions extends SourceOutboxOptions, Omit<UplinkSettings, "batchLatencyMs"> {
  readonly broker: BrokerAccess;
  /** Sends the frames as this device's, whatever their header says. */
  readonly device?: string | undefined;
  /** Leaves out the frames of a spool that a sink has acknowledged, and may have erased since. */
  readonly unsent?: boolean | undefined;
  /** Gives up when the sink has taken nothing for this long. */
  readonly timeoutMs: number;
  /** Gaps are named as in the source. */
  readonly onFlaw: (flaw: Damage | Gap) => void;
  readonly signal: AbortSignal;
  readonly log: Log;
}

export interface UploadResult {
  readonly recordings: number;
  /** Frames of the source that the sink now holds, whether or not they had to be sent. */
  readonly stored: number;
  readonly refused: number;
  readonly sentBytes: number;
}

/** Sends a source through a broker, and returns once the sink has answered for all of it. */
export async function upload(source: Source, options: UploadOptions): Promise<UploadResult> {
  const forks = new Map<string, string>();
  for (let sentBytes = 0; ; ) {
    const outbox = new SourceOutbox(
      renamed(options.unsent ? unsentOf(source) : source, forks, options),
      options,
      nowMs,
    );
    sentBytes += await send(outbox, options);
    if (!outbox.fork) return { ...outbox.counts, sentBytes };
    const { from, to } = outbox.fork;
    options.log.info(
      `The sink's recording ${from} starts like this one and then differs, so this one is ${to}.`,
    );
    forks.set(from, to);
  }
}

/** The acknowledged frames of a recording that has others are declared as released, so that they leave no hole. */
function unsentOf(source: Source): Source {
  if (!source.delivery)
    throw new UsageError("--unsent: needs a gateway's spool, as only that knows what has been sent");
  return withEntries(source, async function* () {
    const declared = new Set<string>();
    for await (const entry of source.entries()) {
      if (entry.kind !== "frames") {
        if (entry.kind === "damage" || entry.state !== "released") yield entry;
        continue;
      }
      const name = entry.header.fields;
      const released = source.delivery?.(name).acknowledged ?? [];
      for (const range of subtract([rangeOf(entry.frames)], released)) {
        if (!declared.has(keyOf(name))) yield* gapsFor(name, released, { released, otherwise: "absent" });
        declared.add(keyOf(name));
        yield { ...entry, frames: sliceFrames(entry.frames, range) };
      }
    }
  });
}

/** `forks` has new recording ids, by the old. */
function renamed(
  source: Source,
  forks: ReadonlyMap<string, string>,
  { device, onFlaw }: UploadOptions,
): Source {
  const withDevice = <Named extends { device: string }>(named: Named): Named =>
    device ? { ...named, device } : named;
  const headerOf = perHeader((header) => {
    let { recording } = header.fields;
    while (forks.has(recording)) recording = forks.get(recording) ?? recording;
    const fields = withDevice({ ...header.fields, recording });
    return keyOf(fields) === keyOf(header.fields) ? header : makeHeader(fields);
  });
  async function* entries(): AsyncGenerator<Entry> {
    for await (const entry of source.entries()) {
      if (entry.kind === "frames") yield { ...entry, header: headerOf(entry.header) };
      else {
        onFlaw(entry);
        yield entry.kind === "gap" ? { ...entry, name: withDevice(entry.name) } : entry;
      }
    }
  }
  return { ...withEntries(source, entries), anchors: async () => (await source.anchors()).map(withDevice) };
}

/** Gives the bytes that were sent. */
async function send(outbox: SourceOutbox, options: UploadOptions): Promise<number> {
  const { broker, timeoutMs, signal, log } = options;
  // A file that is no recording fails here, before the broker is troubled.
  await outbox.readAhead();
  const link = new BrokerLink({
    ...broker,
    clientId: `matlink-up-${randomBytes(6).toString("hex")}`,
    log,
  });
  const probe = { firstMs: 500, maxMs: 3000 };
  const uplink = new Uplink({
    ...options,
    device: undefined,
    batchLatencyMs: 0,
    outbox,
    transport: link,
    nowMs,
    probe,
  });
  link.start(uplink);
  let progress = { frames: 0, atMs: nowMs() };
  try {
    while (!outbox.done) {
      const { stored, refused } = outbox.counts;
      if (stored + refused > progress.frames) progress = { frames: stored + refused, atMs: nowMs() };
      const sofar = `The sink holds ${stored} of the frames so far; run the upload again to go on.`;
      if (signal.aborted) throw new Error(`Interrupted. ${sofar}`);
      if (nowMs() - progress.atMs > timeoutMs) {
        throw new Error(
          `Gave up after ${timeoutMs / 1000} s: ${link.problem ?? "no sink acknowledges. Check that one runs on this broker, with this --prefix."} ${sofar}`,
        );
      }
      // A turn of the event loop for each entry lets acknowledgements in while the source is read.
      await (outbox.hasRoom ? outbox.readAhead().then(() => setImmediate()) : sleep(POLL_MS));
      await uplink.pump();
    }
    return uplink.sentBytes;
  } finally {
    await link.stop();
  }
}
