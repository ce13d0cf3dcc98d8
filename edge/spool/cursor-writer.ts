import { randomBytes } from "node:crypto";
import { subtract } from "../../core/ranges.ts";
import { keyOf } from "../../core/recording/header.ts";
import { type FileVersion, writeCheckedFile } from "./checked-file.ts";
import { CURSOR_FORMAT, type Cursor, type CursorEntry, type SavedCursor } from "./cursor.ts";
import { CURSOR_CHANGES_FILE, CURSOR_FILE } from "./file-names.ts";
import type { Folder } from "./folder.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

/** How many recordings, beside the one under way, are written again at each save. */
const FEW_RECORDINGS = 4;

/** A cursor of up to 40 kB is written whole at a stop, for the sake of a release that reads no changes. */
const CHEAP_RECORDINGS = 256;

export interface CursorState extends Omit<Cursor, "recordings"> {
  readonly underWay: SpooledRecording | undefined;
  /** Asked for only when the cursor is written whole. */
  entries(): CursorEntry[];
  /** Whether the recording's segments still start with its first frame. */
  isComplete(entry: CursorEntry): boolean;
}

/**
 * Saves the cursor at a cost that does not grow with the number of recordings. Steady running changes only the
 * recording under way, so a long cursor is written whole at every fifth start, and when many recordings change.
 * A recording that leaves the spool is no change: its entry stays true, and goes with the next whole one.
 */
export class CursorWriter {
  readonly #folder: Folder;
  /** What each recording's entry was before it was last touched. Undefined if the cursor has none. */
  readonly #touched = new Map<SpooledRecording, CursorEntry | undefined>();
  /** Since the cursor was written whole, by key. */
  readonly #changes = new Map<string, CursorEntry>();
  #whole: { version: FileVersion; recordings: number; anchors: Set<string> } | undefined;
  #wholeIsDue = false;
  #saved: string | undefined;

  constructor(folder: Folder) {
    this.#folder = folder;
  }

  startFrom({ whole, version, changes }: SavedCursor): void {
    this.#noteWhole(whole, version);
    for (const entry of changes?.recordings ?? []) this.#changes.set(keyOf(entry), entry);
  }

  /** For a recording that the cursor lacks. */
  add(recording: SpooledRecording): void {
    this.#touched.set(recording, undefined);
  }

  beforeChange(recording: SpooledRecording): void {
    if (!this.#touched.has(recording)) this.#touched.set(recording, recording.forCursor);
  }

  /** For when an entry of the whole cursor has become untrue. */
  rewrite(): void {
    this.#wholeIsDue = true;
  }

  /** One call at a time. `stateOf` is read in one go, so that what is written is of one moment. */
  async save(stateOf: () => CursorState, { last }: { last: boolean }): Promise<void> {
    const foundBytes = await this.#folder.sizeOf(CURSOR_FILE).catch(() => undefined);
    const state = stateOf();
    this.#collectChanges();
    const whole = this.#whole;
    const changes = this.#changesIn(state);
    const earlier = changes.recordings.filter(({ recording }) => recording !== state.underWay?.recording);
    const isOutdated =
      !whole || whole.version.bytes !== foundBytes || this.#wholeIsDue || earlier.length > FEW_RECORDINGS;
    // An older release would take frames that have been removed for missing, unless it reads that they were acknowledged.
    const isWanted =
      last &&
      changes.recordings.length > 0 &&
      ((whole?.recordings ?? 0) <= CHEAP_RECORDINGS || !changes.recordings.every(state.isComplete));
    if (isOutdated || isWanted) return this.#writeWhole(state);

    const text = JSON.stringify(changes);
    if (text === this.#saved) return;
    if (whole.recordings <= FEW_RECORDINGS) return this.#writeWhole(state);
    const json = { since: whole.version, ...changes };
    await writeCheckedFile(this.#folder, CURSOR_CHANGES_FILE, json, { sync: false });
    this.#saved = text;
  }

  #collectChanges(): void {
    for (const [recording, before] of this.#touched) {
      const entry = recording.forCursor;
      if (entry.end === 0 || JSON.stringify(entry) === JSON.stringify(before)) continue;
      this.#changes.set(keyOf(entry), entry);
      // Whoever reads the whole cursor alone may know too little, but must never trust what has been withdrawn.
      for (const key of ["acknowledged", "reported"] as const)
        this.#wholeIsDue ||= subtract(before?.[key] ?? [], entry[key]).length > 0;
    }
    this.#touched.clear();
  }

  #changesIn({ anchors, sinks }: CursorState): Cursor {
    const further = anchors.filter((anchor) => !this.#whole?.anchors.has(JSON.stringify(anchor)));
    return { recordings: [...this.#changes.values()], anchors: further, sinks };
  }

  async #writeWhole(state: CursorState): Promise<void> {
    const cursor = { recordings: state.entries(), anchors: state.anchors, sinks: state.sinks };
    const isLong = cursor.recordings.length > FEW_RECORDINGS;
    // Without it, a cursor that returned to an earlier content would bring that one's changes back.
    const salt = isLong ? randomBytes(8).toString("hex") : undefined;
    const mayHaveChanges = (this.#whole?.recordings ?? Infinity) > FEW_RECORDINGS;
    const json = { format: CURSOR_FORMAT, ...cursor, salt };
    this.#wholeIsDue = false;
    const version = await writeCheckedFile(this.#folder, CURSOR_FILE, json, { sync: isLong }).catch(
      (error: unknown) => {
        this.#wholeIsDue = true;
        throw error;
      },
    );
    this.#noteWhole(cursor, version);
    if (mayHaveChanges) await this.#folder.remove(CURSOR_CHANGES_FILE);
  }

  #noteWhole({ recordings, anchors, sinks }: Cursor, version: FileVersion): void {
    const texts = new Set(anchors.map((anchor) => JSON.stringify(anchor)));
    this.#whole = { version, recordings: recordings.length, anchors: texts };
    this.#changes.clear();
    this.#saved = JSON.stringify({ recordings: [], anchors: [], sinks: sinks ?? [] });
  }
}
