import { stampOf } from "../../core/recording/clock.ts";
import { TrueTimes } from "../../core/recording/clock-correction.ts";
import type { Header, Run } from "../../core/recording/header.ts";
import { Activity, type ActivityState } from "../../core/summary/activity.ts";
import type { Sample } from "../../core/summary/activity-trace.ts";
import { BLOCK_FRAMES } from "../../core/summary/blocks.ts";
import { eventOf, type MatEvent } from "../../core/summary/events.ts";
import type { Summary } from "../../core/summary/figures.ts";
import { type PackedPartial, packPartial } from "../../core/summary/fill-partials.ts";
import { FrameMeasurer } from "../../core/summary/frame-measurer.ts";
import { endBefore, type Handover, handOver, type Instant, instantOf } from "../../core/summary/handover.ts";
import { PartialSummary, tickOf } from "../../core/summary/partial.ts";
import { Summariser } from "../../core/summary/summariser.ts";

const UNKNOWN: ActivityState = {
  occupied: null,
  sinceRepositioningS: null,
  pressureHeld: false,
  silent: false,
};

export interface LiveListener {
  event(event: MatEvent): void;
  block(partial: PackedPartial): void;
}

/**
 * Measures each frame of a recording once, as it arrives, for three uses: events, the summary of the last
 * stretch, and the partial of each small block. Frames go into a piece, which ends with the stretch or the block.
 */
export class LiveSummariser {
  readonly #listener: LiveListener;
  #header: Header | undefined;
  #measurer: FrameMeasurer | undefined;
  #activity: Activity | undefined;
  #tick: number | undefined;
  #piece: PartialSummary | undefined;
  #block: PartialSummary | undefined;
  #stretch: Summariser | undefined;
  #latest: Summary | undefined;
  /** Samples that wait for `takeOver`, since what they mean depends on it. */
  #held: Sample[] | undefined;
  #handover: Handover | undefined;
  /** The steady time of the recording's first frame. */
  #firstUs: number | undefined;

  constructor(listener: LiveListener) {
    this.#listener = listener;
  }

  /** Of the last stretch that had frames. Its `to` shows how old it is. */
  get latest(): Summary | undefined {
    return this.#latest;
  }

  get activity(): ActivityState {
    return this.#activity?.state ?? UNKNOWN;
  }

  /** Before the first frame. The activity is then unknown until `takeOver`. */
  awaitHandover(): void {
    this.#held = [];
  }

  /** With how the recording before this one ended, if that was under a sleeper. */
  takeOver(handover: Handover | undefined): void {
    const held = this.#held;
    if (!held) return;
    this.#held = undefined;
    this.#handover = handover;
    this.#offerHandover();
    for (const sample of held) this.#activity?.add(sample);
  }

  add({ header, frames }: Run): void {
    // After a suspend, steady times do not compare with earlier ones. A replay starts afresh there too.
    if (this.#measurer && this.#measurer.fields.clock?.boot !== header.fields.clock?.boot) {
      this.endBlock();
      this.takeOver(undefined);
      this.#measurer = this.#activity = this.#tick = this.#handover = undefined;
    }
    const clockBefore = this.#header?.fields.clock;
    this.#header = header;
    this.#measurer ??= new FrameMeasurer(header.fields);
    this.#activity ??= new Activity(this.#measurer, (detail, seq, timeUs) => {
      const stampUs = stampOf({ timeUs, clock: this.#header?.fields.clock });
      this.#listener.event(eventOf(header.fields, detail, seq, stampUs));
    });
    for (const frame of frames) {
      if (this.#piece) this.#piece.add(frame, header.fields.clock);
      else this.#piece = PartialSummary.of(this.#measurer, frame, header.fields.clock);
      const { last, trace } = this.#piece.state;
      if (this.#firstUs === undefined) {
        this.#firstUs = last.timeUs;
        this.#offerHandover();
      }
      const tick = tickOf(last);
      if (tick !== this.#tick) {
        const sample = trace.read(trace.length - 1);
        if (this.#held) this.#held.push(sample);
        else this.#activity.add(sample);
      } else if (this.#held)
        Object.assign(this.#held.at(-1) ?? {}, { lastSeq: last.seq, lastUs: last.timeUs });
      else this.#activity.extend(last.seq, last.timeUs);
      this.#tick = tick;
      if ((frame.seq + 1) % BLOCK_FRAMES[0] === 0) this.endBlock();
    }
    // After a power cut, only a clock that has been set tells how long the pause was.
    if (clockBefore && clockBefore !== header.fields.clock && !clockBefore.confirmed) this.#placeHandover();
  }

  /** Lets it notice a silence. */
  waitUntil(monotonicUs: number): void {
    this.#activity?.waitUntil(monotonicUs);
  }

  /** False if it had no frames. */
  endStretch(): boolean {
    const piece = this.#piece;
    if (piece) this.#addToStretch(piece);
    const summary = this.#stretch?.finish();
    this.#addPieceToBlock();
    this.#stretch = undefined;
    if (!summary) return false;
    // Two seconds tell nothing of these, so they come from the whole recording or are left out.
    const { movements: _movements, repositionings: _repositionings, ...figures } = summary;
    const { occupied, sinceRepositioningS } = this.activity;
    this.#latest = { ...figures, occupied: occupied ?? summary.occupied, sinceRepositioningS };
    return true;
  }

  endBlock(): void {
    const piece = this.#piece;
    this.#addPieceToBlock();
    if (this.#block) this.#listener.block(packPartial(0, this.#block));
    this.#block = undefined;
    // Last, since the stretch may change the piece.
    if (piece) this.#addToStretch(piece);
  }

  #offerHandover(): void {
    const first = this.#firstInstant();
    if (this.#handover && this.#activity && this.#measurer && first)
      handOver(this.#handover, this.#activity, this.#measurer, first);
  }

  #placeHandover(): void {
    const first = this.#firstInstant();
    if (this.#handover && first) this.#activity?.placeOffer(endBefore(this.#handover, first));
  }

  /** By the latest clock. */
  #firstInstant(): Instant | undefined {
    if (!this.#handover || !this.#measurer || this.#firstUs === undefined) return undefined;
    const first = { timeUs: this.#firstUs, clock: this.#header?.fields.clock };
    return instantOf(this.#measurer, first, new TrueTimes([]));
  }

  #addToStretch(piece: PartialSummary): void {
    this.#stretch ??= new Summariser(new TrueTimes([]));
    this.#stretch.add(piece);
  }

  #addPieceToBlock(): void {
    if (this.#block && this.#piece) this.#block.append(this.#piece);
    this.#block ??= this.#piece;
    this.#piece = undefined;
  }
}
