import { UsageError } from "../errors.ts";
import type { TrueTimes } from "../recording/clock-correction.ts";
import { sameSize } from "../recording/frame.ts";
import type { Selection } from "../recording/selection.ts";
import { formatTime } from "../recording/time.ts";
import { ActivityReplay } from "./activity-replay.ts";
import { Aggregate } from "./aggregate.ts";
import { CentrePath } from "./centre-path.ts";
import type { CentreOfPressure, Summary, SummaryMaps } from "./figures.ts";
import { continues, type FrameMeasurer, isTimed } from "./frame-measurer.ts";
import type { End, PartialSummary } from "./partial.ts";
import { predictionEllipse } from "./scatter.ts";

export interface SummaryWindow extends Selection {
  readonly maps?: boolean | undefined;
}

interface Ending {
  readonly measurer: FrameMeasurer;
  readonly last: End;
  readonly timeUs: number;
  readonly sinceRepositioningS: number | null;
}

/** Folds the partials of a window, in order, into its summary. It may change the partials that it is given. */
export class Summariser {
  readonly #times: TrueTimes;
  readonly #replay: ActivityReplay;
  /** Of the recording under way. Those before it are in the aggregate and the route. */
  #open: PartialSummary | undefined;
  /** How a recording ended that outlasts the ones added since, as a gateway may outlast its spare. */
  #outlasting: Ending | undefined;
  #aggregate: Aggregate | undefined;
  readonly #route = new CentrePath();
  /** One for each way of measuring that the window has. */
  readonly #measurers = new Map<number, FrameMeasurer>();
  #fromUs = Infinity;
  #toUs = -Infinity;
  #peakForceN = 0;
  #simulated = false;
  #timed = true;
  /** Two sensors, such as a pair of insoles, share their time and have different cells. Neither adds up. */
  #oneSensor = true;

  constructor(times: TrueTimes) {
    this.#times = times;
    this.#replay = new ActivityReplay(times);
  }

  add(partial: PartialSummary): void {
    const { measurer, state } = partial;
    const { device, simulated } = measurer.fields;
    this.#refuseMixing(measurer);
    this.#measurers.set(measurer.id, measurer);
    this.#simulated ||= simulated === true;
    this.#timed &&= isTimed(measurer.fields);
    this.#oneSensor &&= !this.#open || this.#open.measurer.sensor === measurer.sensor;
    this.#fromUs = Math.min(this.#fromUs, this.#times.under(device, state.first.clock)(state.earliestUs));
    this.#toUs = Math.max(this.#toUs, this.#times.under(device, state.last.clock)(state.latestUs));
    this.#peakForceN = Math.max(
      this.#peakForceN,
      state.aggregate.totals.peakLoad * (measurer.newtonsPerUnit ?? Number.NaN),
    );
    const earlier = this.#open?.measurer.fields;
    const isSwitch =
      earlier?.clock && ![measurer.fields.recording, measurer.fields.follows].includes(earlier.recording);
    if (this.#open && isSwitch) this.#outlasting = this.#latestEnding(this.#open);
    if (this.#outlasting?.measurer.fields.recording === measurer.fields.follows) this.#outlasting = undefined;
    this.#replay.add(partial);
    if (this.#open && continues(this.#open.measurer, measurer)) this.#open.append(partial, { trace: false });
    else {
      if (this.#open) this.#close(this.#open);
      this.#open = partial;
    }
  }

  /** Call it once, after the last `add`. */
  finish(window: SummaryWindow = {}): Summary {
    const open = this.#open;
    const spanUs = (window.toUs ?? this.#toUs) - (window.fromUs ?? this.#fromUs);
    if (!open) {
      const none = { from: null, to: null, unit: "counts", peakPressure: null, meanPressure: null } as const;
      return { frames: 0, ...none, occupied: null, coveredS: 0, coverage: spanUs > 0 ? 0 : null };
    }
    const aggregate = this.#close(open);
    const { totals, maps } = aggregate;
    const { measurer } = open;
    const ending = this.#latestEnding(open);
    const { unit, problem, cellAreaCm2 } = measurer.calibration;
    const oneGrid = this.#oneSensor && this.#all((other) => sameSize(other, measurer));
    const hasDurations = this.#timed && this.#oneSensor;
    const onePitch = this.#all(
      (other) => String(other.calibration.cellPitchMm) === String(measurer.calibration.cellPitchMm),
    );
    const oneThreshold = this.#all((other) => other.threshold === measurer.threshold);
    const threshold = hasDurations && oneThreshold ? measurer.threshold : undefined;
    const areaCm2 = onePitch ? cellAreaCm2 : undefined;
    return {
      device: measurer.fields.device,
      frames: totals.frames,
      ...(this.#timed && { from: formatTime(this.#fromUs), to: formatTime(this.#toUs) }),
      unit,
      ...(problem && { calibrationProblem: problem }),
      peakPressure: totals.peak,
      meanPressure: totals.loadedCells === 0 ? 0 : totals.load / totals.loadedCells,
      occupied: ending.last.sums.contactCells >= ending.measurer.occupiedCells,
      peakLoad: totals.peakLoad,
      ...(!Number.isNaN(this.#peakForceN) && { peakForceN: this.#peakForceN }),
      ...(areaCm2 && { peakContactAreaCm2: totals.peakContactCells * areaCm2 }),
      ...(onePitch &&
        measurer.index && {
          peakPressureIndex: totals.peakIndex,
          peakPressureIndexAreaCm2: measurer.index.areaCm2,
        }),
      ...(oneGrid &&
        hasDurations && { peakPressureTimeIntegral: maps.integral.reduce((a, b) => Math.max(a, b)) / 1e6 }),
      ...(threshold !== undefined && { threshold, aboveThresholdS: totals.aboveUs / 1e6 }),
      ...(hasDurations && {
        coveredS: totals.coveredUs / 1e6,
        coverage: spanUs > 0 ? Math.min(1, totals.coveredUs / spanUs) : null,
        occupiedS: totals.occupiedUs / 1e6,
        ...this.#replay.counts,
        sinceRepositioningS: ending.sinceRepositioningS,
      }),
      ...(oneGrid && { centreOfPressure: centreOf(aggregate, areaCm2) }),
      lastFrame: ending.measurer.figuresOf(ending.last.values),
      ...(oneGrid &&
        window.maps && {
          maps: mapsOf(aggregate, this.#route, measurer.cols, hasDurations, threshold !== undefined),
        }),
      ...(this.#simulated && { simulated: true }),
    };
  }

  #latestEnding({ measurer, state: { last } }: PartialSummary): Ending {
    const timeUs = this.#times.under(measurer.fields.device, last.clock)(last.timeUs);
    if (this.#outlasting && this.#outlasting.timeUs > timeUs) return this.#outlasting;
    return {
      measurer,
      last,
      timeUs,
      sinceRepositioningS: this.#replay.activity?.state.sinceRepositioningS ?? null,
    };
  }

  #close(partial: PartialSummary): Aggregate {
    this.#aggregate ??= Aggregate.empty(partial.measurer.rows * partial.measurer.cols);
    partial.addTo(this.#aggregate);
    this.#route.append(partial.state.route);
    return this.#aggregate;
  }

  #all(alike: (measurer: FrameMeasurer) => boolean): boolean {
    return [...this.#measurers.values()].every(alike);
  }

  #refuseMixing({ fields, calibration }: FrameMeasurer): void {
    const earlier = this.#open?.measurer;
    if (earlier && earlier.fields.device !== fields.device)
      throw new UsageError(
        `There are frames of several devices (${earlier.fields.device}, ${fields.device}). Name one.`,
      );
    if (earlier && earlier.calibration.unit !== calibration.unit) {
      throw new UsageError(
        `Frames up to ${formatTime(this.#toUs)} are in ${earlier.calibration.unit} and later ones in ${calibration.unit}. ` +
          "Choose a time range on one side.",
      );
    }
  }
}

function centreOf({ scatter, totals }: Aggregate, cellAreaCm2: number | undefined): CentreOfPressure | null {
  if (scatter.count === 0) return null;
  const ellipse = predictionEllipse(scatter);
  return {
    row: scatter.row,
    col: scatter.col,
    pathCells: totals.pathCells,
    ...(cellAreaCm2 && { pathMm: totals.pathMm }),
    ellipse95: ellipse && { ...ellipse, ...(cellAreaCm2 && { areaCm2: ellipse.areaCells * cellAreaCm2 }) },
  };
}

function mapsOf(
  { maps, totals }: Aggregate,
  route: CentrePath,
  cols: number,
  hasDurations: boolean,
  hasThreshold: boolean,
): SummaryMaps {
  const rowsOf = (map: Float64Array, divisor: number): number[][] =>
    Array.from({ length: map.length / cols }, (_, row) =>
      Array.from(map.subarray(row * cols, (row + 1) * cols), (value) => value / divisor),
    );
  return {
    peak: rowsOf(maps.peak, 1),
    mean: rowsOf(maps.sum, totals.frames),
    ...(hasDurations && { pressureTimeIntegral: rowsOf(maps.integral, 1e6) }),
    ...(hasThreshold && { aboveThresholdS: rowsOf(maps.aboveUs, 1e6) }),
    path: route.points.map(([, row, col]) => [row, col]),
  };
}
