/** What the sink asks of a database. Every key leads with the device. */

import type { Range, Ranges } from "../../core/ranges.ts";
import type { ClockAnchor, DeviceAnchor } from "../../core/recording/clock.ts";
import type { TimeSpan } from "../../core/recording/clock-correction.ts";
import type { FrameIndex } from "../../core/recording/frame.ts";
import type { Header, RecordingName } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import type { PartialIndex } from "../../core/recording/source.ts";
import type { Level } from "../../core/summary/blocks.ts";
import type { Reservation } from "../../core/wire/messages.ts";
import type { RecordingState } from "./recording-state.ts";
import type { Purpose } from "./sql-database.ts";

/**
 * Below the levels of blocks: the partial summary of one run of expired frames in a block that was not full.
 * Frames that come late can then still be merged in at their place.
 */
export const REMNANT = -1;

export type StoredLevel = Level | typeof REMNANT;

export type StoredPartial<Of extends StoredLevel = StoredLevel> = Omit<PartialIndex, "level"> & {
  readonly level: Of;
};

/** What ages are measured by. `retention/store-clock.ts` keeps it. */
export interface ClockState {
  readonly nowUs: number;
  /** The wall time at `nowUs`, if it was known. */
  readonly wallUs: number | undefined;
  /** The `nowUs` at which a sink last began a round of retention. */
  readonly sweptUs: number | undefined;
}

export interface BatchIndex extends FrameIndex {
  readonly headerId: number;
}

export interface StoredStatus extends RecordingName {
  /** The payload, which `parseStatus` accepts. */
  readonly text: string;
  readonly seenUs: number;
  /** False once the gateway's will has come, whatever the text says. */
  readonly online: boolean;
}

/** When a sink heard a recording's statuses, by its own wall clock. */
export interface Sighting extends RecordingName, Pick<StoredStatus, "seenUs" | "online"> {
  readonly firstUs: number;
  /** When its last will came, or 0. */
  readonly offlineUs: number;
}

/** What belongs to this one store. A backup or a restore gets its own. */
export interface Installation {
  /** 64 random hex digits, for signing. Empty while a store of an older schema is only being read. */
  readonly secret: string;
  /** Rises with every erasure, so that whoever keeps answers in memory can tell. */
  readonly erasures: number;
}

/** One end of a recording's stored frames. */
export interface BatchEnd {
  readonly stampUs: number;
  /** The text of its batch's header, if that has come. */
  readonly header: string | undefined;
}

/** All that it takes to outline a recording, and to place it in time. */
export interface RecordingSketch {
  readonly state: RecordingState;
  readonly losses: readonly Loss[];
  readonly firstBatch: BatchEnd | undefined;
  readonly lastBatch: BatchEnd | undefined;
  /** The text of `anyHeader`, where the batches may not give one. */
  readonly anyHeader: string | undefined;
  /** From its first small partial to its last, in steady time, if any frames have expired. */
  readonly partials: TimeSpan | undefined;
  /** The text of its status, if that may say that the mat is silent. */
  readonly silentStatus: string | undefined;
}

export interface RecordingMarks {
  /** What `lastErasure` gave at the same moment. */
  readonly erasures: number;
  /**
   * Lists of marks, which are each a recording's id, a space and some text. When a recording's sketch changes,
   * unless by an erasure, some mark of it comes or goes. The others tend to keep their order.
   */
  readonly lists: readonly (readonly string[])[];
}

export interface StoreReader {
  /** Those with a recording or a status, sorted. */
  devices(): Promise<string[]>;
  recordings(device: string): Promise<RecordingName[]>;
  recording(name: RecordingName): Promise<RecordingState | undefined>;
  recordingMarks(device: string): Promise<RecordingMarks>;
  /** Of those that are there. Ask for at most `ROWS_PER_STATEMENT`, and at least one. */
  sketches(device: string, recordings: readonly string[]): Promise<Map<string, RecordingSketch>>;
  hasHeader(name: RecordingName, id: number): Promise<boolean>;
  header(name: RecordingName, id: number): Promise<Header | undefined>;
  /** The same one every time, while no header is added. */
  anyHeader(name: RecordingName): Promise<Header | undefined>;
  /** Up to `limit` of the batches that overlap `range`, in seq order. Batches never overlap each other. */
  batches(name: RecordingName, range: Range, limit: number): Promise<BatchIndex[]>;
  payload(name: RecordingName, firstSeq: number): Promise<Uint8Array | undefined>;
  /** By first seq, of the batches that start within `range`. Large ones are left out, for `payload` to give. */
  smallPayloads(name: RecordingName, range: Range): Promise<Map<number, Uint8Array>>;
  /** As declared. Where a frame is both stored and lost, it is stored. */
  losses(name: RecordingName): Promise<Loss[]>;
  /** Spans the batches that overlap a large block, and the small partials in it. Undefined if there are none. */
  stampsIn(name: RecordingName, block: Range): Promise<TimeSpan | undefined>;
  /** By boot, and then by monotonic time. All of them, or one page. */
  anchors(device: string, page?: { after: ClockAnchor | undefined; limit: number }): Promise<DeviceAnchor[]>;
  /** A text that changes when the device's anchors do. */
  anchorsMark(device: string): Promise<string>;
  /** Those whose block starts within `range`, in order. */
  partials<Of extends StoredLevel>(
    name: RecordingName,
    level: Of,
    range: Range,
    limit?: number,
  ): Promise<StoredPartial<Of>[]>;
  partial(name: RecordingName, index: StoredPartial): Promise<Uint8Array | undefined>;
  /** The last that the gateway gave during this recording. */
  status(name: RecordingName): Promise<StoredStatus | undefined>;
  /** For each device that has given any, at least the one seen last. The others stay until `retireStatus`. */
  recentStatuses(): Promise<(StoredStatus & Sighting)[]>;
  /** The same without their text. */
  sightings(): Promise<Sighting[]>;
  /** The frames that had arrived by `atUs` on the store's clock, as far as `putArrivals` has noted. */
  arrivedBy(name: RecordingName, atUs: number): Promise<Ranges>;
  /** The times of those notes, in order. */
  arrivalTimes(name: RecordingName): Promise<number[]>;
  reservation(name: RecordingName): Promise<Reservation>;
  /** The frames that `noteErased` was told of, even if nothing else is left of the device. */
  erased(name: RecordingName): Promise<Ranges>;
  /** What `Installation.erasures` rose to when something of this device was last erased, or 0. */
  lastErasure(device: string): Promise<number>;
  clock(): Promise<ClockState>;
  installation(): Promise<Installation>;
}

export interface StoreTransaction extends StoreReader {
  /**
   * Keeps other processes from changing these devices until the transaction ends. Call it once, first,
   * with every device that will be written: it takes them in a fixed order, so there is no deadlock.
   */
  claim(devices: readonly string[]): Promise<void>;
  /** Reads in one go what `recording` and `hasHeader` are about to be asked. */
  preload(wanted: readonly (RecordingName & { readonly headerId: number })[]): Promise<void>;
  putRecording(name: RecordingName, state: RecordingState): Promise<void>;
  /** Adding what is there already does nothing. */
  addHeader(header: Header): Promise<void>;
  addAnchor(anchor: DeviceAnchor): Promise<void>;
  addBatch(name: RecordingName, index: BatchIndex, payload: Uint8Array): Promise<void>;
  /** Those that start within `range`. */
  removeBatches(name: RecordingName, range: Range): Promise<void>;
  /** Replaces the ranges lost for this reason. */
  putLosses(name: RecordingName, reason: string, ranges: Ranges): Promise<void>;
  /** Replaces any other of the same block, unless that has more frames. */
  putPartial(name: RecordingName, index: StoredPartial, bytes: Uint8Array): Promise<void>;
  /** Those that start within `range`. */
  removePartials(name: RecordingName, level: StoredLevel, range: Range): Promise<void>;
  /** Replaces the recording's, unless that was seen later. A retained one was heard after it was seen. */
  putStatus(status: StoredStatus, heardUs?: number): Promise<void>;
  /** Leaves it out of `recentStatuses`, unless another has come since. */
  retireStatus(sighting: Sighting): Promise<void>;
  /** Replaces its times and `online`, unless another status has come since. */
  correctSighting(was: Sighting, now: Sighting): Promise<void>;
  /** Holds against any status seen before `seenUs`, whichever of the two is stored first. */
  markOffline(device: string, seenUs: number): Promise<void>;
  /** `ranges` is all that has arrived so far. */
  putArrivals(name: RecordingName, atUs: number, ranges: Ranges): Promise<void>;
  putReservation(name: RecordingName, reservation: Reservation): Promise<void>;
  removeArrivals(name: RecordingName, atUs: number): Promise<void>;
  removeAnchors(device: string, boot: string): Promise<void>;
  /** Adds to what `erased` gives. */
  noteErased(name: RecordingName, ranges: Ranges): Promise<void>;
  /** Raises `Installation.erasures`, and makes that the device's `lastErasure`. */
  countErasure(device: string): Promise<void>;
  /** Removes the recording's headers, status and arrivals. Its state and its losses stay. */
  removeDetails(name: RecordingName): Promise<void>;
  /** Reads the clock, and keeps other processes from it until the transaction ends. */
  claimClock(): Promise<ClockState>;
  putClock(state: ClockState): Promise<void>;
  /** Removes up to `rows` partials or batches, and in the end all that is held of a device. True once nothing is left. */
  eraseSome(device: string, rows: number): Promise<boolean>;
}

export interface Store extends StoreReader {
  /** Rises when the database may have been replaced with no transaction failing. */
  readonly breaks: number;
  /** All or nothing, and durable by the time it resolves. Each waits for those asked for before it. */
  transaction<Result>(
    work: (transaction: StoreTransaction) => Promise<Result>,
    purpose?: Purpose,
  ): Promise<Result>;
  /** Whether the disk is known to have no room for "storing". */
  isFull(): Promise<boolean>;
  /** Clears what removed rows have left in the files, as far as the database can. It may take long. */
  scrub(): Promise<void>;
  close(): Promise<void>;
}
