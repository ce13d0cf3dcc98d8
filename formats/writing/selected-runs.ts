/** What every writer is given: the selected frames, thinned and calibrated as asked, and checked. */

import { withGapsInWindow } from "../../core/recording/gaps-in-window.ts";
import { perHeader, type Run } from "../../core/recording/header.ts";
import { type Selection, select } from "../../core/recording/selection.ts";
import { type Damage, type Gap, type Source, withEntries } from "../../core/recording/source.ts";
import { checkStorableFrame } from "../../core/recording/storable.ts";
import type { MapName } from "../../core/summary/map-names.ts";
import type { SummarySettings } from "../../core/summary/settings.ts";
import { calibratedRuns, calibrationWarningOf, uncalibratedRuns } from "./calibrated-runs.ts";
import { downsampledFrames, downsampledRecordings } from "./downsample.ts";

/** A recording keeps its header and can be uploaded. Frames are for other tools, and summaries hold none. */
export type Content = "recordings" | "frames" | "summaries";

export interface ExportOptions extends Selection {
  /** Keeps the first frame of each such period. In es-bulk it is the period of a summary, and png ignores it. */
  readonly everyMs?: number | undefined;
  /** Default: calibrated for summaries, and otherwise raw. */
  readonly values?: "raw" | "calibrated" | undefined;
  readonly onFlaw?: ((flaw: Damage | Gap) => void) | undefined;
  /** For what the bytes do not show, such as a calibration that could not be applied. */
  readonly onWarning?: ((message: string) => void) | undefined;
  /** Called if no frame is selected, before the writer ends its file. It may throw. */
  readonly onEmpty?: (() => Promise<void>) | undefined;
  /** Ends the reading, even while a writer has no bytes to give. */
  readonly signal?: AbortSignal | undefined;
  /** For png. Default: peak. */
  readonly map?: MapName | undefined;
  /** For es-bulk. Default: matlink. */
  readonly esIndex?: string | undefined;
  /** For summaries. They win over each header's own. */
  readonly summarySettings?: SummarySettings | undefined;
}

/** Each iteration reads the source again. */
export function selectedRuns(source: Source, options: ExportOptions, content: Content): AsyncIterable<Run> {
  const { everyMs, values = content === "summaries" ? "calibrated" : "raw" } = options;
  const warned = new Set<string>();
  const warn = (message: string | undefined): void => {
    if (message === undefined || warned.has(message)) return;
    warned.add(message);
    options.onWarning?.(message);
  };
  const checkCalibration = perHeader((header) =>
    warn(calibrationWarningOf(header, values === options.values)),
  );

  let isFirstReading = true;
  async function* read(): AsyncGenerator<Run> {
    let empty = true;
    for await (const entry of select(withGapsInWindow(stoppable(source, options.signal)), options)) {
      if (entry.kind !== "frames") options.onFlaw?.(entry);
      else {
        empty = false;
        if (values === "calibrated") checkCalibration(entry.header);
        yield entry;
      }
    }
    if (empty && isFirstReading) await options.onEmpty?.();
    isFirstReading = false;
  }

  function changed(runs: AsyncIterable<Run>): AsyncIterable<Run> {
    if (content === "summaries") return values === "raw" ? uncalibratedRuns(runs) : runs;
    const downsampled = content === "recordings" ? downsampledRecordings : downsampledFrames;
    const kept = everyMs === undefined ? runs : downsampled(runs, everyMs);
    return values === "calibrated" ? calibratedRuns(kept, content === "recordings") : kept;
  }

  return {
    async *[Symbol.asyncIterator](): AsyncGenerator<Run> {
      for await (const run of changed(read())) {
        for (const frame of run.frames) checkStorableFrame(frame, run.header.fields);
        yield run;
      }
    },
  };
}

/** Before the selection, which may pass over hours of frames without giving one. */
function stoppable(source: Source, signal: AbortSignal | undefined): Source {
  return withEntries(source, async function* (filter) {
    for await (const entry of source.entries(filter)) {
      signal?.throwIfAborted();
      yield entry;
    }
  });
}
