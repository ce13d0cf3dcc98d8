/** The three things that a person is asked to do. */
import {
  type CalibrationSettings,
  KPA_PER_UNIT,
  type PressureUnit,
  type Table,
} from "../../core/recording/calibration.ts";
import type { Size } from "../../core/recording/frame.ts";
import {
  describeEmptyMat,
  type EmptyMat,
  judgeSweep,
  quantile,
  rounded,
} from "../../device/calibrate/empty-mat.ts";
import {
  contradicted,
  type Scales,
  tableOf,
  type Weighing,
  weigh,
} from "../../device/calibrate/known-weights.ts";
import type { MatSampler } from "../../device/calibrate/mat-sampler.ts";
import { massKg } from "../options/quantities.ts";
import { plural } from "../terminal/wording.ts";
import type { Dialogue } from "./dialogue.ts";

const MOST_CELLS_NAMED = 12;

export async function takeTare(sampler: MatSampler, dialogue: Dialogue): Promise<EmptyMat> {
  await dialogue.ask("Tare: take everything off the mat, then press Enter.");
  const survey = await sampler.measure();
  const empty = describeEmptyMat(survey);
  dialogue.say(
    `  Over ${plural(survey.frames, "frame")}, cells rest near ${quantile(empty.tare, 0.5)} counts. ` +
      `A rise of more than ${rounded(empty.noiseCounts)} counts is a load.`,
  );
  return empty;
}

/** With no sweep to judge by, it keeps the earlier findings and adds what the empty mat showed. */
export async function findFaultyCells(
  sampler: MatSampler,
  dialogue: Dialogue,
  empty: EmptyMat,
  earlier: CalibrationSettings,
): Promise<{ deadCells: number[]; stuckCells: number[] }> {
  const survey = sampler.startSurvey();
  await dialogue.ask(
    "Faulty cells: press firmly on every part of the mat, then press Enter. To skip, just press Enter.",
  );
  let sweep = judgeSweep(survey, empty);
  if ("deadCells" in sweep && sweep.deadCells.length > 0) {
    await dialogue.ask(
      `  No response from ${nameCells(sweep.deadCells, sampler.size)}. Press there once more, then press Enter.`,
    );
    sweep = judgeSweep(survey, empty);
  }
  if ("unmovedCount" in sweep) {
    dialogue.say(
      `  ${sweep.unmovedCount} of ${empty.tare.length} cells were not pressed, so dead cells were not looked for.`,
    );
    const stuckCells = [...new Set([...(earlier.stuckCells ?? []), ...empty.stuckCells])];
    sweep = { deadCells: [...(earlier.deadCells ?? [])], stuckCells };
  }
  dialogue.say(
    `  Dead: ${nameCells(sweep.deadCells, sampler.size)}. Stuck: ${nameCells(sweep.stuckCells, sampler.size)}.`,
  );
  return sweep;
}

/** Undefined if no weight was given. */
export async function takeWeights(
  sampler: MatSampler,
  dialogue: Dialogue,
  scales: Scales,
  unit: PressureUnit,
): Promise<Table | undefined> {
  const weighings: Weighing[] = [];
  const describe = ({ counts, kPa }: Weighing): string =>
    `${counts.toFixed(1)} counts for ${(kPa / KPA_PER_UNIT[unit]).toPrecision(3)} ${unit}`;
  dialogue.say(
    "Weights: use a flat base that covers many cells, and go up to the most pressure that you expect.",
  );
  for (;;) {
    const mass = await dialogue.askFor(
      "  Put a weight on and type its mass, such as 5 kg. To finish, just press Enter.",
      massKg,
    );
    if (mass === undefined) return weighings.length > 0 ? tableOf(weighings, unit) : undefined;
    const weighing = weigh(await sampler.measure(), mass, scales);
    const earlier = weighing && contradicted(weighing, weighings);
    if (!weighing)
      dialogue.say("  Left out: no cell rose. If the counts fall under load, set invert in the profile.");
    else if (earlier)
      dialogue.say(`  Left out: ${describe(weighing)} does not rise with the earlier ${describe(earlier)}.`);
    else {
      weighings.push(weighing);
      dialogue.say(`  ${describe(weighing)}, over ${plural(weighing.loadedCells, "cell")}.`);
    }
  }
}

function nameCells(cells: readonly number[], { cols }: Size): string {
  const names = cells
    .slice(0, MOST_CELLS_NAMED)
    .map((index) => `row ${Math.floor(index / cols)} column ${index % cols}`);
  return (
    (names.join(", ") || "none") +
    (cells.length > names.length ? ` and ${cells.length - names.length} more` : "")
  );
}
