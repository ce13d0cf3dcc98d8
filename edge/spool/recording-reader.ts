import { type Ranges, subtract, union } from "../../core/ranges.ts";
import { rangeOf, sliceFrames } from "../../core/recording/frame.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import type {
  Delivery,
  DeviceAnchor,
  Entry,
  Gap,
  Source,
  SourceFilter,
} from "../../core/recording/source.ts";
import { Catalogue } from "./catalogue.ts";
import type { Folder } from "./folder.ts";
import { damageIn, scanSegmentIfThere } from "./segment-reader.ts";
import { anchorsOf } from "./spool-anchors.ts";
import { SpoolArchive } from "./spool-archive.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

/** Of one stretch with no good frame. A wrecked segment must not fill memory with its own report. */
const MAX_DAMAGE_HELD = 100;

/** Reads a spool and never writes to it, so it works beside a gateway and on a read-only card. */
export class SpoolSource implements Source {
  readonly kind = "spool";
  readonly archive: SpoolArchive;
  readonly #catalogue: Catalogue;
  readonly #inUse: boolean;

  /** With `inUse`, half a commit at the very end is one being written, not damage. */
  static async open(folder: Folder, inUse: boolean): Promise<SpoolSource> {
    const catalogue = new Catalogue(folder);
    await catalogue.load();
    await catalogue.refuseNewer();
    return new SpoolSource(catalogue, inUse);
  }

  constructor(catalogue: Catalogue, inUse: boolean) {
    this.#catalogue = catalogue;
    this.#inUse = inUse;
    this.archive = new SpoolArchive(catalogue);
  }

  async *entries(filter: SourceFilter = {}): AsyncGenerator<Entry> {
    for (const recording of [...this.#catalogue.recordings]) {
      if ((filter.device ?? recording.device) === recording.device) yield* this.#entriesOf(recording, filter);
    }
  }

  anchors(): Promise<DeviceAnchor[]> {
    return anchorsOf(this.#catalogue);
  }

  delivery(name: RecordingName): Delivery {
    return this.#catalogue.find(name) ?? { acknowledged: [], losses: [] };
  }

  async close(): Promise<void> {}

  async *#entriesOf(recording: SpooledRecording, filter: SourceFilter): AsyncGenerator<Entry> {
    const { end, closed } = recording;
    const growing = this.#inUse && !closed && recording === this.#catalogue.recordings.at(-1);
    let next = 0;
    /** Met since the last good frame, and held back until it is known not to be a commit under way. */
    let damage: Entry[] = [];

    for (const segment of [...recording.segments]) {
      for await (const piece of scanSegmentIfThere(
        this.#catalogue.folder,
        recording,
        segment,
        filter.wanted,
      )) {
        if (piece.kind === "header") continue;
        if (piece.kind === "damage") {
          if (damage.length < MAX_DAMAGE_HELD) damage.push(damageIn(segment, piece));
          continue;
        }
        const [start, stop] = piece.kind === "frames" ? rangeOf(piece.frames) : piece.range;
        yield* damage;
        if (start > next) yield* await this.#gaps(recording, [[next, start]], damage.length > 0);
        damage = [];
        // A commit that failed to sync may be both here and, written again, in the next segment.
        const frames = piece.kind === "frames" ? sliceFrames(piece.frames, [next, stop]) : [];
        if (piece.kind === "frames" && frames.length > 0)
          yield { kind: "frames", header: piece.header, frames };
        next = Math.max(next, stop);
      }
    }

    const damaged = damage.length > 0 && !(growing && next >= end);
    if (damaged) yield* damage;
    const expected = union([[0, damaged && !closed ? Infinity : end]], growing ? [] : recording.lost);
    yield* await this.#gaps(recording, subtract(expected, [[0, next]]), damaged);
  }

  /** A running gateway may have released or dropped these frames since the listing, so it is read again. */
  async #gaps(known: SpooledRecording, absent: Ranges, afterDamage: boolean): Promise<Gap[]> {
    let recording = known;
    if (this.#inUse && !afterDamage && known.unsettled(absent).length > 0) {
      const fresh = new Catalogue(this.#catalogue.folder);
      await fresh.load();
      recording = fresh.find(known) ?? known;
    }
    return recording.gapsOf(absent, afterDamage ? "damaged" : "missing");
  }
}
