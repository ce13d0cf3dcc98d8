/** Makes the outline of a recording from the store's sketch of it. */
import * as v from "valibot";
import { crc32 } from "../../core/codec/crc32.ts";
import { type Ranges, subtract, union } from "../../core/ranges.ts";
import { clockAnchorSchema, steadyTimeOf } from "../../core/recording/clock.ts";
import { FORMAT, type Header, parseHeader, type RecordingName } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import { gapsFor, type Outline } from "../../core/recording/source.ts";
import { parseStatus } from "../../core/wire/status.ts";
import { summarisedIn } from "./recording-state.ts";
import type { End, Ends, Placing } from "./recording-times.ts";
import type { RecordingSketch } from "./store.ts";

/** As much of a header as it takes to place a recording. Checking the rest costs ten times as much. */
const placeSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    format: v.literal(FORMAT),
    follows: v.optional(v.string()),
    clock: v.optional(clockAnchorSchema),
    timeConfirmed: v.optional(v.boolean()),
  }),
);

type Place = Partial<v.InferOutput<typeof placeSchema>>;

export class StoredOutline {
  static readonly #origins = new WeakMap<object, StoredOutline>();
  /** One getter for all. With one each, no two outlines would have the same shape, and every use would be slow. */
  static readonly #lazyHeader: PropertyDescriptor = {
    enumerable: true,
    get(this: object): Header | undefined {
      return (StoredOutline.#origins.get(this) as StoredOutline).#parsedHeader();
    },
  };

  readonly follows: string | undefined;
  /** Undefined with no frames. */
  readonly ends: Ends | undefined;
  /** Its times were corrected before they came, as those of an export are. */
  readonly cameConfirmed: boolean;
  readonly lacksHeader: boolean;
  /** All but its header. */
  readonly bare: Omit<Outline, "header">;
  /** An estimate of the memory that it and its outline take. */
  readonly bytes: number;
  readonly #headerText: string | undefined;
  #header: WeakRef<Header> | undefined;

  /** `erasures` was read before the sketch. */
  constructor(name: RecordingName, sketch: RecordingSketch, erasures: number) {
    const { state, losses, firstBatch, lastBatch, anyHeader, partials, silentStatus } = sketch;
    const held = summarisedIn(state);
    const heldEnd = held.at(-1)?.[1] ?? 0;
    const newest = state.stored.at(-1)?.[1] === heldEnd ? lastBatch : undefined;
    const firstText = firstBatch ? firstBatch.header : anyHeader;
    const lastText = newest ? newest.header : anyHeader;
    const firstPlace = placeIn(firstText);
    const lastPlace = lastText === firstText ? firstPlace : placeIn(lastText);
    const endOf = (stampUs: number | undefined, { clock }: Place): End | undefined =>
      stampUs === undefined ? undefined : { steadyUs: steadyTimeOf(stampUs, clock), clock };
    // Frames that have expired are placed by their partial summaries, so that the recording does not move.
    const first =
      partials && state.stored[0]?.[0] !== held[0]?.[0]
        ? { steadyUs: partials.earliestUs, clock: firstPlace.clock, ofPartial: true }
        : endOf(firstBatch?.stampUs, firstPlace);
    const last =
      partials && !newest
        ? { steadyUs: partials.latestUs, clock: lastPlace.clock, ofPartial: true }
        : endOf(newest?.stampUs, lastPlace);
    const status = silentStatus === undefined ? undefined : parseStatus(silentStatus);
    const absent = absentFrom(held, state.expired, losses);

    this.follows = firstPlace.follows;
    this.ends = first && last && { first, last };
    this.cameConfirmed = firstPlace.timeConfirmed === true;
    this.lacksHeader = Object.keys(state.awaitingHeader).length > 0;
    this.#headerText = lastText ?? anyHeader;
    this.bare = {
      device: name.device,
      recording: name.recording,
      held,
      expired: subtract(state.expired, state.forgotten),
      gaps: absent.length > 0 ? gapsFor(name, absent, { ...state, losses, otherwise: "pending" }) : [],
      // Only a gateway's own clock promises that times rise.
      newestUs: newest && last?.clock && last.steadyUs,
      silent: status?.activity?.silent === true && status.mat?.frames === heldEnd,
      revision: `${Object.entries(state.awaitingHeader)} ${state.expired} ${crc32(Buffer.from(this.#headerText ?? ""))}`,
      erasures,
    };
    this.bytes = 1500 + 300 * (held.length + this.bare.gaps.length) + (this.#headerText?.length ?? 0);
  }

  /** Most questions are about few of a device's recordings, so a header is parsed only when it is asked for. */
  outline(placing?: Placing): Outline {
    const outline = { span: placing?.span, timesMayFall: placing?.timesMayFall, ...this.bare };
    StoredOutline.#origins.set(outline, this);
    return Object.defineProperty(outline, "header", StoredOutline.#lazyHeader) as Outline;
  }

  #parsedHeader(): Header | undefined {
    if (this.#headerText === undefined) return undefined;
    const header = this.#header?.deref() ?? parseHeader(this.#headerText);
    this.#header = new WeakRef(header);
    return header;
  }
}

/** What `present` lacks, up to the last frame that the recording is known to have had. */
export function absentFrom(present: Ranges, expired: Ranges, losses: readonly Loss[]): Ranges {
  const lost = losses.map(({ range }) => range);
  const end = union(present, expired, lost).at(-1)?.[1] ?? 0;
  return subtract(union([[0, end]]), present);
}

function placeIn(text: string | undefined): Place {
  if (text === undefined) return {};
  const parsed = v.safeParse(placeSchema, text);
  // The full check says what is wrong with it.
  return parsed.success ? parsed.output : parseHeader(text).fields;
}
