import { type Calibration, calibrationOf, KPA_PER_UNIT, type Unit } from "./calibration.ts";
import { UsageError } from "./errors.ts";
import type { Cells } from "./frame.ts";
import type { Header, Run } from "./header.ts";
import { type Damage, type Gap, type Selection, type Source, select } from "./source.ts";
import { formatTime } from "./time.ts";

/** docs/summaries.md gives each formula. With no frames, the figures are null. */
export interface Summary {
  readonly device?: string;
  readonly frames: number;
  readonly from: string | null;
  readonly to: string | null;
  readonly unit: Unit;
  /** Why the header's calibration could not be applied, so that the figures are in counts. */
  readonly calibrationProblem?: string;
  readonly peakPressure: number | null;
  readonly meanPressure: number | null;
  /** Only with a pressure unit and a cell pitch. */
  readonly peakForceN?: number;
  /** At the last frame. */
  readonly occupied: boolean | null;
  readonly simulated?: true;
}

/** A mat is occupied when this share of its cells is in contact. */
const OCCUPIED_SHARE = 0.01;

/** Folds frames into a summary, keeping none of them. */
export class Summariser {
  #header: Header | undefined;
  #calibration: Calibration | undefined;
  #frames = 0;
  #fromUs = Infinity;
  #toUs = -Infinity;
  #peak = -Infinity;
  #loadedSum = 0;
  #loadedCells = 0;
  /** NaN once any frame's force is unknown. */
  #peakForceN = 0;
  #occupied = false;
  #simulated = false;

  add({ header, frames }: Run): void {
    const calibration = this.#calibrationFor(header);
    const { unit, cellAreaCm2 = Number.NaN } = calibration;
    // 1 kPa on 1 cm² is 0.1 N.
    const newtonsPerUnit = unit === "counts" ? Number.NaN : KPA_PER_UNIT[unit] * cellAreaCm2 * 0.1;
    for (const { timeUs, cells } of frames) {
      const load = this.#addCells(calibration.apply(cells), calibration.contactThreshold);
      this.#peakForceN = Math.max(this.#peakForceN, load * newtonsPerUnit);
      this.#fromUs = Math.min(this.#fromUs, timeUs);
      this.#toUs = Math.max(this.#toUs, timeUs);
    }
    this.#frames += frames.length;
  }

  result(): Summary {
    if (!this.#header || !this.#calibration) {
      return {
        frames: 0,
        from: null,
        to: null,
        unit: "counts",
        peakPressure: null,
        meanPressure: null,
        occupied: null,
      };
    }
    return {
      device: this.#header.fields.device,
      frames: this.#frames,
      from: formatTime(this.#fromUs),
      to: formatTime(this.#toUs),
      unit: this.#calibration.unit,
      ...(this.#calibration.problem && { calibrationProblem: this.#calibration.problem }),
      peakPressure: this.#peak,
      meanPressure: this.#loadedCells === 0 ? 0 : this.#loadedSum / this.#loadedCells,
      ...(!Number.isNaN(this.#peakForceN) && { peakForceN: this.#peakForceN }),
      occupied: this.#occupied,
      ...(this.#simulated && { simulated: true }),
    };
  }

  /** Returns the frame's total load. */
  #addCells(pressures: Cells, contactThreshold: number): number {
    let peak = this.#peak;
    let load = 0;
    let loadedCells = 0;
    let contactCells = 0;
    for (let index = 0; index < pressures.length; index++) {
      const pressure = pressures[index] as number;
      if (pressure > peak) peak = pressure;
      if (pressure > contactThreshold) contactCells++;
      if (pressure > 0) {
        load += pressure;
        loadedCells++;
      }
    }
    this.#peak = peak;
    this.#loadedSum += load;
    this.#loadedCells += loadedCells;
    this.#occupied = contactCells >= OCCUPIED_SHARE * pressures.length;
    return load;
  }

  #calibrationFor(header: Header): Calibration {
    if (this.#calibration && this.#header?.text === header.text) return this.#calibration;
    const { fields } = header;
    const calibration = calibrationOf(fields.calibrationConfiguration, fields);
    const earlier = this.#header?.fields.device ?? fields.device;
    if (earlier !== fields.device) {
      throw new UsageError(`There are frames of several devices (${earlier}, ${fields.device}). Name one.`);
    }
    const unit = this.#calibration?.unit ?? calibration.unit;
    if (unit !== calibration.unit) {
      throw new UsageError(
        `Frames up to ${formatTime(this.#toUs)} are in ${unit} and later ones in ${calibration.unit}. ` +
          "Choose a time range on one side.",
      );
    }
    this.#header = header;
    this.#calibration = calibration;
    this.#simulated ||= fields.simulated === true;
    return calibration;
  }
}

export async function summarise(
  source: Source,
  selection: Selection,
  { signal, onFlaw }: { signal?: AbortSignal; onFlaw?: (flaw: Damage | Gap) => void } = {},
): Promise<Summary> {
  const summariser = new Summariser();
  for await (const entry of select(source, selection)) {
    signal?.throwIfAborted();
    if (entry.kind === "frames") summariser.add(entry);
    else onFlaw?.(entry);
  }
  return summariser.result();
}
