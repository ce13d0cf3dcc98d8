/** Raw and calibrated values. Either way, the header that goes with them says what they are. */
import { calibrationOf, faultyCellsOf, type Unit } from "../../core/recording/calibration.ts";
import { toCells } from "../../core/recording/frame.ts";
import { type Header, keyOf, makeHeader, perHeader, type Run } from "../../core/recording/header.ts";
import { deriveHeader } from "./derived-header.ts";

/** Of calibrated values. Unknown keys go too, as another program may keep its own table in one. */
const STILL_TRUE = ["unit", "cellPitchMm", "contactThreshold", "deadCells", "stuckCells", "absentCells"];

/** The unit of the values as they are stored under this header, before any table. */
export function storedUnitOf({ fields }: Header): Unit {
  const { settings, unit } = calibrationOf(fields.calibrationConfiguration, fields);
  return settings.table ? "counts" : unit;
}

/** Applies each header's calibration and takes it out of the header, so that no reader applies it again. */
export async function* calibratedRuns(
  runs: AsyncIterable<Run>,
  asNewRecordings: boolean,
): AsyncGenerator<Run> {
  const planFor = perHeader((header) => {
    const calibration = calibrationOf(header.fields.calibrationConfiguration, header.fields);
    const { settings } = calibration;
    if (!settings.tare && !settings.table && faultyCellsOf(settings).length === 0) return undefined;
    const applied = makeHeader({
      ...header.fields,
      calibrationConfiguration: Object.fromEntries(
        Object.entries(settings).filter(([key]) => STILL_TRUE.includes(key)),
      ),
      // That threshold is for stored values.
      representationConfiguration: { ...header.fields.representationConfiguration, threshold: undefined },
    });
    return {
      header: asNewRecordings ? deriveHeader(applied, { calibrated: true }) : applied,
      calibration,
    };
  });
  for await (const run of runs) {
    const plan = planFor(run.header);
    if (!plan) yield run;
    else {
      const { header, calibration } = plan;
      const frames = run.frames.map((frame) => ({
        ...frame,
        cells: toCells(calibration.apply(frame.cells)),
      }));
      yield { header, frames };
    }
  }
}

/** Takes the calibration out of each header unapplied, for a writer that would otherwise apply it. */
export async function* uncalibratedRuns(runs: AsyncIterable<Run>): AsyncGenerator<Run> {
  const bare = perHeader((header) => {
    const { fields } = header;
    const { settings } = calibrationOf(fields.calibrationConfiguration, fields);
    const { table, cellPitchMm, contactThreshold, absentCells } = settings;
    const calibrationConfiguration = { unit: storedUnitOf(header), cellPitchMm, absentCells };
    if (!table)
      return makeHeader({
        ...fields,
        calibrationConfiguration: { ...calibrationConfiguration, contactThreshold },
      });
    // Limits in the table's unit mean nothing for counts.
    return makeHeader({
      ...fields,
      calibrationConfiguration,
      representationConfiguration: { ...fields.representationConfiguration, fullScale: undefined },
      summaryConfiguration: { ...fields.summaryConfiguration, threshold: undefined },
    });
  });
  for await (const { header, frames } of runs) yield { header: bare(header), frames };
}

/** Why this header's frames stay in counts although pressures were wanted. */
export function calibrationWarningOf({ fields }: Header, askedFor: boolean): string | undefined {
  const { problem, unit } = calibrationOf(fields.calibrationConfiguration, fields);
  const reason = fields.rebuilt
    ? "its header is damaged or has not arrived"
    : (problem ?? (askedFor && unit === "counts" ? "it has no table" : undefined));
  return reason && `${keyOf(fields)} stays in counts: ${reason}.`;
}
