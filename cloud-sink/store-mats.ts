import * as v from "valibot";
import { subtract } from "../core/ranges.ts";
import type { DeviceAnchor } from "../core/recording/clock.ts";
import { idSchema, keyOf, type RecordingName, type Run } from "../core/recording/header.ts";
import type { Outline } from "../core/recording/source.ts";
import type { FrameName, MatReport, Mats, ServedMat } from "../core/serving/mats.ts";
import { readUnseen, unseenRange } from "../core/serving/newest-frames.ts";
import { Summaries } from "../core/summary/summaries.ts";
import { describeTwins, parseStatus } from "../core/wire/status.ts";
import { type Presence, presenceOf } from "./presence.ts";
import type { Sighting, Store, StoredStatus } from "./store/store.ts";
import { StoreArchive } from "./store/store-archive.ts";

/** However many pages are open, the statuses of a fleet are read at most this often. */
const FLEET_MS = 1000;

const CACHE_LIMITS = { maxBytes: 32 * 2 ** 20, maxComputations: 16 };

type Present = Presence<StoredStatus & Sighting>;

/** Each device, with its latest status if it has given any. */
type Fleet = ReadonlyMap<string, Present | undefined>;

/** A sink's mats. All of it comes from the store, since a sink of a group sees only some of the messages. */
export class StoreMats implements Mats {
  readonly role = "sink";
  readonly summaries: Summaries;
  readonly #store: Store;
  readonly #archive: ScopedArchive;
  /** So that each status is parsed once, and not for every viewer. */
  readonly #reports = new WeakMap<Present, MatReport>();
  #latest: { readonly fleet: Promise<Fleet>; readonly erasures: number; expiresMs: number } | undefined;

  constructor(store: Store) {
    this.#store = store;
    this.#archive = new ScopedArchive(store);
    this.summaries = new Summaries(this.#archive, CACHE_LIMITS);
  }

  async devices(): Promise<string[]> {
    return [...(await this.#fleet()).keys()];
  }

  async reports(): Promise<MatReport[]> {
    return [...(await this.#fleet())].map(([device, stored]) => this.#reportOf(device, stored));
  }

  async find(device: string): Promise<ServedMat | undefined> {
    if (!v.is(idSchema, device)) return undefined;
    const fleet = await this.#fleet(device);
    if (!fleet.has(device) && (await this.#store.recordings(device)).length === 0) return undefined;
    const stored = fleet.get(device);
    const mat: ServedMat = {
      device,
      scope: device,
      archive: this.#archive,
      summaries: this.summaries,
      report: async () => this.#reportOf(device, stored),
      newest: (after) => this.#newest(this.#newestFirst(device, stored?.latest), after),
      narrowedTo: async (recording) => {
        const name = { device, recording };
        if (!v.is(idSchema, recording) || !(await this.#store.recording(name))) return undefined;
        return { ...mat, scope: keyOf(name), newest: (after) => this.#newest([name], after) };
      },
    };
    return mat;
  }

  async #newest(
    newestFirst: AsyncIterable<RecordingName> | RecordingName[],
    after?: FrameName,
  ): Promise<Run | undefined> {
    for await (const name of newestFirst) {
      const { size, stored = [] } = (await this.#store.recording(name)) ?? {};
      const end = stored.at(-1)?.[1];
      if (size && end)
        return readUnseen(
          this.#archive,
          name,
          unseenRange(name.recording, end, size.rows * size.cols, after),
        );
    }
    return undefined;
  }

  /** A gateway that is online names its recording, which spares putting them all in order. */
  async *#newestFirst(device: string, status: StoredStatus | undefined): AsyncGenerator<RecordingName> {
    if (status?.online) yield { device, recording: status.recording };
    for (const outline of (await this.#archive.outlines(device)).toReversed())
      if (subtract(outline.held, outline.expired ?? []).length > 0)
        yield { device, recording: outline.recording };
  }

  #reportOf(device: string, stored: Present | undefined): MatReport {
    if (!stored) return { status: { state: "unknown", device } };
    const report = this.#reports.get(stored) ?? reportOf(stored);
    this.#reports.set(stored, report);
    return report;
  }

  /** A status tells who lay on the mat, so it must not outlive an erasure even by a second. `only` is the one in question. */
  async #fleet(only?: string): Promise<Fleet> {
    const erasures = await (only
      ? this.#store.lastErasure(only)
      : this.#store.installation().then((all) => all.erasures));
    if (!this.#latest || erasures > this.#latest.erasures || performance.now() >= this.#latest.expiresMs) {
      const latest = {
        fleet: this.#readFleet(),
        erasures: Math.max(erasures, this.#latest?.erasures ?? 0),
        expiresMs: Infinity,
      };
      latest.fleet.then(
        (fleet) => (latest.expiresMs = fleet.size > 0 ? performance.now() + FLEET_MS : -Infinity),
        () => (latest.expiresMs = -Infinity),
      );
      this.#latest = latest;
    }
    return this.#latest.fleet;
  }

  async #readFleet(): Promise<Fleet> {
    const statuses = presenceOf(await this.#store.recentStatuses());
    return new Map((await this.#store.devices()).map((device) => [device, statuses.get(device)]));
  }
}

function reportOf({ latest: { device, text, online, seenUs }, twins }: Present): MatReport {
  const status = { ...parseStatus(text), ...(twins.length > 0 && { problem: describeTwins(twins) }) };
  // The topic names the device, whatever the text says.
  return { status: { ...status, device, state: online ? status.state : "offline" }, seenUs };
}

/**
 * Takes a recording's key in place of a device, so that one cache, with one bound, serves both.
 * No id has a slash in it.
 */
class ScopedArchive extends StoreArchive {
  override async outlines(scope: string): Promise<Outline[]> {
    const [device = scope, recording] = scope.split("/");
    const outlines = await super.outlines(device);
    return recording ? outlines.filter((outline) => outline.recording === recording) : outlines;
  }

  override erasures(scope: string): Promise<number> {
    return super.erasures(scope.replace(/\/.*/, ""));
  }

  override anchors(scope?: string): Promise<DeviceAnchor[]> {
    return super.anchors(scope?.replace(/\/.*/, ""));
  }
}
