/** What the sink asks of a database. Every key leads with the device. */
import type { FrameIndex, Size } from "../../core/frame.ts";
import type { Header, RecordingName } from "../../core/header.ts";
import type { Loss } from "../../core/loss.ts";
import type { Range, Ranges } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/source.ts";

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

export interface StoreReader {
  recordings(): Promise<RecordingName[]>;
  recording(name: RecordingName): Promise<RecordingState | undefined>;
  hasHeader(name: RecordingName, id: number): Promise<boolean>;
  header(name: RecordingName, id: number): Promise<Header | undefined>;
  /** Up to `limit` of the batches that overlap `range`, in seq order. Batches never overlap each other. */
  batches(name: RecordingName, range: Range, limit: number): Promise<BatchIndex[]>;
  payload(name: RecordingName, firstSeq: number): Promise<Uint8Array | undefined>;
  /** As declared. Where a frame is both stored and lost, it is stored. */
  losses(name: RecordingName): Promise<Loss[]>;
  anchors(): Promise<DeviceAnchor[]>;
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
}

export interface Store extends StoreReader {
  /** All or nothing, and durable by the time it resolves. One at a time. */
  transaction<Result>(work: (transaction: StoreTransaction) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}
