import { messageOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { BLOCK_FRAMES } from "../../core/summary/blocks.ts";
import { fillPartials, type PackedPartial } from "../../core/summary/fill-partials.ts";
import type { Spool } from "../spool/spool.ts";
import type { GatewayArchive } from "./gateway-archive.ts";

/** While the disk is in trouble, further ones are dropped. They can be made again from the frames. */
const MAX_WAITING = 4;

/** Keeps a gateway's partial summaries on disk, one task at a time and never in the way of a frame. */
export class PartialSaver {
  readonly #archive: GatewayArchive;
  readonly #spool: Spool;
  readonly #log: Log;
  readonly #stopping = new AbortController();
  readonly #waiting: PackedPartial[] = [];
  /** By recording and first frame held, so that what is noted of frames leaves when they do. */
  #inVain = new Map<string, Set<string>>();
  #saving: Promise<void> | undefined;
  #filling: Promise<void> | undefined;
  #prunedAtSegment: unknown;

  constructor(archive: GatewayArchive, spool: Spool, log: Log) {
    this.#archive = archive;
    this.#spool = spool;
    this.#log = log;
  }

  /** It is saved once its frames are committed, so that no power cut leaves a summary of frames that were lost. */
  add(partial: PackedPartial): void {
    if (this.#waiting.length < MAX_WAITING) this.#waiting.push(partial);
  }

  /** The promise, which never rejects, is for the saving under way. */
  tick(): Promise<void> | undefined {
    const index = this.#waiting[0]?.index;
    if (index && this.#spool.recording.end >= index.firstSeq + index.frames)
      this.#saving ??= this.#attempt(() => this.#saveNext()).finally(() => (this.#saving = undefined));
    return this.#saving;
  }

  /** Makes whatever partials are missing, as after a power cut. Called once somebody has asked for a summary. */
  fill(): void {
    const { signal } = this.#stopping;
    this.#filling ??= this.#attempt(async () => {
      const stillInVain = new Map<string, Set<string>>();
      for (const outline of await this.#archive.fillable()) {
        const key = `${outline.recording} ${outline.held[0]?.[0]}`;
        const inVain = this.#inVain.get(key) ?? new Set();
        const unfinished = outline.recording !== this.#spool.recording.recording;
        await fillPartials(this.#archive, outline, { unfinished, inVain, signal }).finally(() => {
          if (inVain.size > 0) for (const map of [this.#inVain, stillInVain]) map.set(key, inVain);
        });
      }
      this.#inVain = stillInVain;
    }).finally(() => (this.#filling = undefined));
  }

  /** Follows the spool's last commit. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all([this.#saving, this.#filling]);
    while (this.#waiting.length > 0) await this.#attempt(() => this.#saveNext());
  }

  async #saveNext(): Promise<void> {
    const { name, index, bytes } = this.#waiting.shift() as PackedPartial;
    const oldestSegment = this.#spool.catalogue.recordings.find(({ segments }) => segments[0])?.segments[0];
    if (oldestSegment !== this.#prunedAtSegment) await this.#archive.prune();
    this.#prunedAtSegment = oldestSegment;
    await this.#archive.savePartial(name, index, bytes);
    if ((index.firstSeq + index.frames) % BLOCK_FRAMES[1] !== 0) return;
    const range = [index.firstSeq, index.firstSeq + 1] as const;
    await fillPartials(this.#archive, await this.#archive.outlineUnderWay(), {
      range,
      signal: this.#stopping.signal,
    });
  }

  /** The spool reports a disk in trouble, and a missing partial only makes a summary slower. */
  #attempt(task: () => Promise<void>): Promise<void> {
    return task().catch((error: unknown) => this.#log.debug(`Partial summaries: ${messageOf(error)}`));
  }
}
