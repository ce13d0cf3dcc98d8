import { LRUCache } from "lru-cache";
import { type Calibration, calibrationOf } from "../../core/recording/calibration.ts";
import type { ClockAnchor } from "../../core/recording/clock.ts";
import { type Correction, correctionFor, UNCORRECTED } from "../../core/recording/clock-correction.ts";
import { sameSize } from "../../core/recording/frame.ts";
import { type Header, type HeaderFields, keyOf, type RecordingName } from "../../core/recording/header.ts";
import type { Batch } from "../../core/wire/batch.ts";

/** Of headers' text. It holds thousands of usual ones. */
const MAX_HEADER_BYTES = 16 * 1024 * 1024;
const MAX_DEVICES = 4096;
const MAX_ANCHORS = 64;

/** Enough for both lanes, whose batches follow their own header closely. */
const MAX_CLOCKS = 256;

interface Known {
  readonly fields: HeaderFields;
  readonly calibration: Calibration;
  /** By header id. A recording's headers differ only in their clock. */
  readonly clocks: Map<number, ClockAnchor | undefined>;
}

/** What turns a batch's stored values and stamps into pressures and times. */
export interface Conversion {
  readonly fields: HeaderFields | undefined;
  readonly calibration: Calibration;
  readonly correction: Correction;
}

/** The headers and clock anchors that a subscriber has heard. */
export class KnownHeaders {
  readonly #recordings = new LRUCache<string, Known>({ maxSize: MAX_HEADER_BYTES });
  readonly #anchors = new LRUCache<string, ClockAnchor[]>({ max: MAX_DEVICES });

  has(name: RecordingName): boolean {
    return this.#recordings.has(keyOf(name));
  }

  add({ id, text, fields }: Header): void {
    // A stand-in for a damaged header knows no more than the batch does.
    if (fields.rebuilt) return;
    const clocks: Known["clocks"] = this.#recordings.get(keyOf(fields))?.clocks ?? new Map();
    clocks.delete(id);
    clocks.set(id, fields.clock);
    for (const oldest of [...clocks.keys()].slice(0, -MAX_CLOCKS)) clocks.delete(oldest);
    const calibration = calibrationOf(fields.calibrationConfiguration, fields);
    // A calibration keeps one frame of doubles.
    const size = text.length + 8 * fields.rows * fields.cols + 100 * clocks.size;
    this.#recordings.set(keyOf(fields), { fields, calibration, clocks }, { size });
    if (fields.clock) this.addAnchor(fields.device, fields.clock);
  }

  addAnchor(device: string, anchor: ClockAnchor): void {
    const others = (this.#anchors.get(device) ?? []).filter(
      ({ boot, monotonicUs, confirmed }) =>
        boot !== anchor.boot || monotonicUs !== anchor.monotonicUs || confirmed !== anchor.confirmed,
    );
    this.#anchors.set(device, [...others, anchor].slice(-MAX_ANCHORS));
  }

  conversionOf(batch: Batch): Conversion {
    const known = this.#recordings.get(keyOf(batch));
    if (!known || !sameSize(known.fields, batch)) {
      return { fields: undefined, calibration: calibrationOf({}, batch), correction: UNCORRECTED };
    }
    const { fields, calibration, clocks } = known;
    const clock = clocks.get(batch.headerId);
    const correction = clock
      ? correctionFor(clock, this.#anchors.get(batch.device) ?? [])
      : { ...UNCORRECTED, confirmed: clocks.has(batch.headerId) && fields.timeConfirmed === true };
    return { fields, calibration, correction };
  }
}
