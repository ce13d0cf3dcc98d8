import { FormatError, messageOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import {
  type CalibrationSettings,
  calibrationOf,
  cellAreaCm2Of,
  faultyCellsOf,
  lookUp,
} from "../../core/recording/calibration.ts";
import { rounded } from "../../device/calibrate/empty-mat.ts";
import { MatSampler } from "../../device/calibrate/mat-sampler.ts";
import { type ImportedTable, parseTable } from "../../device/calibrate/table-text.ts";
import type { Mat } from "../../device/mat.ts";
import { readTextFile } from "../../library/text-file.ts";
import { checkEachMat } from "../config/mat-list.ts";
import { type MatSettings, resolveMat } from "../config/mat-settings.ts";
import { ownCalibration } from "../config/nested-blocks.ts";
import { accept, type CheckedSettings, type Invocation } from "../config/settings.ts";
import { formatYaml } from "../config/yaml-output.ts";
import { openMat } from "../open-mat.ts";
import type { Settings } from "../options/option-table.ts";
import { pitchMm } from "../options/quantities.ts";
import { overwriteProblems, writeResult } from "../output.ts";
import { stopSignal } from "../stop-signal.ts";
import { saveCalibration } from "./config-update.ts";
import { Dialogue } from "./dialogue.ts";
import { findFaultyCells, takeTare, takeWeights } from "./steps.ts";

const MEASURE_MS = 2000;

interface Plan {
  readonly settings: Partial<Settings>;
  /** Undefined when a table is imported, which needs no mat. */
  readonly mat?: MatSettings | undefined;
  readonly imported?: ImportedTable;
  readonly borrowed?: CheckedSettings["borrowed"];
}

export async function run(invocation: Invocation): Promise<number> {
  const { configPath, problems, log } = invocation;
  const plans = await checkEachMat(invocation, async (mat) => ({
    ...(await planFor(mat)),
    borrowed: mat.borrowed,
  }));
  if (plans.length > 1)
    problems.push(
      `--device: is required, to choose from ${plans.map(({ settings }) => settings.device).join(", ")}`,
    );
  const { output, table, profile, source } = invocation.settings;
  problems.push(...overwriteProblems({ output }, [configPath, table, profile, source]));
  accept(invocation);
  const { settings, mat: matSettings, imported, borrowed } = plans[0] as Plan;
  const earlier = settings.calibrationConfiguration ?? {};
  let calibration: CalibrationSettings = {
    ...earlier,
    ...(settings.cellPitch && { cellPitchMm: settings.cellPitch }),
  };
  if (imported) calibration = withTable(calibration, imported);

  if (matSettings) {
    const signal = stopSignal();
    // The log would break into the questions, so only trouble is shown.
    const troubleLog: Log = { ...log, debug: () => undefined, info: (line) => log.debug(line) };
    const mat = await openMat(matSettings, signal, troubleLog);
    try {
      signal.throwIfAborted();
      calibration = await measure(mat as Mat, calibration, settings, signal);
    } catch (error) {
      throw signal.aborted ? new Error("Interrupted. Nothing was saved.") : error;
    } finally {
      await mat?.stop();
    }
  }

  const yaml = formatYaml({ calibrationConfiguration: calibration });
  try {
    if (configPath === undefined || output !== undefined) await writeResult(yaml, output);
    else {
      const shared = invocation.mats && invocation.settings.calibrationConfiguration;
      const block = ownCalibration(shared, calibration, borrowed);
      await saveCalibration(configPath, invocation.mats && settings.device, block);
      console.error(`Saved in ${configPath}. It applies from the gateway's next start.`);
    }
  } catch (error) {
    // The measurements must not be lost with it.
    await writeResult(yaml, undefined);
    throw new Error(
      `${output ?? configPath} could not be written, so copy the lines above: ${messageOf(error)}`,
    );
  }
  if ((calibration.unit ?? "counts") === "counts")
    console.error("There is no table, so values are still counts.");
  else if (!calibration.cellPitchMm) console.error("There is no --cell-pitch, so summaries give no force.");
  return 0;
}

async function planFor(checked: CheckedSettings): Promise<Plan> {
  const { settings, problems, faulty } = checked;
  const { table, source, unit } = settings;
  if (table === undefined) {
    if (source === undefined && !faulty.has("source"))
      problems.push("--source: is required, unless a --table is imported");
    // An old tare of another size is no problem here, since it is about to be replaced.
    const mat = await resolveMat({ ...checked, settings: { ...settings, calibrationConfiguration: {} } });
    return { settings, mat };
  }
  try {
    return { settings, imported: parseTable(await readTextFile(table), unit) };
  } catch (error) {
    problems.push(error instanceof FormatError ? `${table}: ${error.message}` : messageOf(error));
    return { settings };
  }
}

/**
 * A threshold is in the calibration's unit. One in counts goes through the table, or a noisy mat would be
 * occupied when empty. One in another pressure unit does not outlive the change.
 */
function withTable(
  { contactThreshold, ...rest }: CalibrationSettings,
  { table, unit }: ImportedTable,
): CalibrationSettings {
  const result = { ...rest, unit, table };
  if (contactThreshold === undefined) return result;
  if (rest.unit === unit) return { ...result, contactThreshold };
  const isInCounts = (rest.unit ?? "counts") === "counts";
  return isInCounts ? { ...result, contactThreshold: rounded(lookUp(table, contactThreshold)) } : result;
}

async function measure(
  mat: Mat,
  earlier: CalibrationSettings,
  settings: Partial<Settings>,
  signal: AbortSignal,
): Promise<CalibrationSettings> {
  const sampler = new MatSampler(mat, settings.duration ?? MEASURE_MS, signal);
  const dialogue = new Dialogue(signal);
  try {
    await sampler.untilReading();
    dialogue.say(
      `Reading ${mat.simulated ? "the simulated mat" : settings.source}, ${mat.size.rows}×${mat.size.cols}.`,
    );
    const empty = await takeTare(sampler, dialogue);
    const sameMat = (earlier.tare?.length ?? empty.tare.length) === empty.tare.length;
    const faulty = await findFaultyCells(sampler, dialogue, empty, sameMat ? earlier : {});
    const cellPitchMm =
      earlier.cellPitchMm ??
      (await dialogue.askFor(
        "Cell pitch: type the distance between cells in mm. To stay in counts, just press Enter.",
        pitchMm,
      ));
    const unit = settings.unit ?? (earlier.unit === "mmHg" ? "mmHg" : "kPa");
    const faultyCells = faultyCellsOf(faulty);
    const scales = cellPitchMm && { ...empty, faultyCells, cellAreaCm2: cellAreaCm2Of(cellPitchMm) };
    const table = scales && (await takeWeights(sampler, dialogue, scales, unit));

    const { tare: _replaced, ...kept } = table ? withTable(earlier, { table, unit }) : earlier;
    const result = { ...kept, ...(cellPitchMm && { cellPitchMm }), ...faulty };
    const noise = result.table ? lookUp(result.table, empty.noiseCounts) : empty.noiseCounts;
    // Or a noisy mat would be occupied when empty.
    const noisy = noise > calibrationOf(result, mat.size).contactThreshold;
    return { ...result, ...(noisy && { contactThreshold: rounded(noise) }), tare: empty.tare };
  } finally {
    dialogue.close();
  }
}
