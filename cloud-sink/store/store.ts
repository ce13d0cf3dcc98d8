/** What the sink asks of a database. Every key leads with the device. */
import type { FrameIndex, Size } from "../../core/frame.ts";
import type { Header, RecordingName } from "../../core/header.ts";
import type { Loss } from "../../core/loss.ts";
import type { Range, Ranges } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/source.ts";
import type { PartialIndex } from "../../core/summary/archive.ts";
import type { Level } from "../../core/summary/blocks.ts";

export interface RecordingState {
  /** Unknown while only losses have come. */
  readonly size: Size | undefined;
  /** Exactly the ranges of the recording's batches. */
  readonly stored: Ranges;
  /** Stored frames that came before their header, by its id. They are not acknowledged yet. */
  readonly awaitingHeader: Readonly<Record<string, Ranges>>;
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

export interface StoreReader {
  /** Those with a recording or a status, sorted. */
  devices(): Promise<string[]>;
  recordings(device: string): Promise<RecordingName[]>;
  recording(name: RecordingName): Promise<RecordingState | undefined>;
  hasHeader(name: RecordingName, id: number): Promise<boolean>;
  header(name: RecordingName, id: number): Promise<Header | undefined>;
  /** The same one every time, while no header is added. */
  anyHeader(name: RecordingName): Promise<Header | undefined>;
  /** Up to `limit` of the batches that overlap `range`, in seq order. Batches never overlap each other. */
  batches(name: RecordingName, range: Range, limit: number): Promise<BatchIndex[]>;
  payload(name: RecordingName, firstSeq: number): Promise<Uint8Array | undefined>;
  /** As declared. Where a frame is both stored and lost, it is stored. */
  losses(name: RecordingName): Promise<Loss[]>;
  /** In the same order every time. */
  anchors(device: string): Promise<DeviceAnchor[]>;
  /** Those whose block starts within `range`, in order. */
  partials(name: RecordingName, level: Level, range: Range): Promise<PartialIndex[]>;
  partial(name: RecordingName, index: PartialIndex): Promise<Uint8Array | undefined>;
  /** The last that the gateway gave during this recording. */
  status(name: RecordingName): Promise<StoredStatus | undefined>;
  /** For each device that has given any, the one seen last. */
  latestStatuses(): Promise<StoredStatus[]>;
}

export interface StoreTransaction extends StoreReader {
  putRecording(name: RecordingName, state: RecordingState): Promise<void>;
  /** Adding what is there already does nothing. */
  addHeader(header: Header): Promise<void>;
  addAnchor(anchor: DeviceAnchor): Promise<void>;
  addBatch(name: RecordingName, index: BatchIndex, payload: Uint8Array): Promise<void>;
  removeBatch(name: RecordingName, firstSeq: number): Promise<void>;
  /** Replaces the ranges lost for this reason. */
  putLosses(name: RecordingName, reason: string, ranges: Ranges): Promise<void>;
  /** Replaces any other of the same block. */
  putPartial(name: RecordingName, index: PartialIndex, bytes: Uint8Array): Promise<void>;
  /** Replaces the recording's, unless that was seen later. */
  putStatus(status: StoredStatus): Promise<void>;
  markOffline(device: string): Promise<void>;
}

export interface Store extends StoreReader {
  /** All or nothing, and durable by the time it resolves. Each waits for those asked for before it. */
  transaction<Result>(work: (transaction: StoreTransaction) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}
