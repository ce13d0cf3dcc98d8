import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { type FormatError, orFormatError } from "../../core/errors.ts";
import { decodeStatus, type ReportedStatus } from "../../core/wire/status.ts";
import { type ListenOptions, listen } from "./listen.ts";

/** MQTT does not say when the retained messages end. They follow the subscription at once, so a lull does. */
const FIRST_WAIT_MS = 1500;
const LULL_MS = 500;

/** The retained status of one mat or of all, by device, or why it cannot be read. */
export async function readStatuses(
  options: Omit<ListenOptions, "channels" | "hear">,
): Promise<Map<string, ReportedStatus | FormatError>> {
  const statuses = new Map<string, ReportedStatus | FormatError>();
  let heardAtMs: number | undefined;
  const link = await listen({
    ...options,
    channels: ["status"],
    hear({ device, payload, retained }) {
      if (retained) heardAtMs = performance.now();
      const status = orFormatError(() => decodeStatus(payload));
      statuses.set(device, status);
    },
  });
  const firstDueAtMs = performance.now() + FIRST_WAIT_MS;
  const isComplete = (): boolean =>
    (options.device !== undefined && statuses.size > 0) ||
    performance.now() > (heardAtMs === undefined ? firstDueAtMs : heardAtMs + LULL_MS);
  // The check follows a turn of the event loop, so that a stalled process reads its socket first.
  do await sleep(20).then(() => setImmediate());
  while (!isComplete() && !link.problem && !options.signal.aborted);
  const { problem } = link;
  await link.stop();
  // Half a list would pass for a healthy one.
  if (problem) throw new Error(problem);
  return statuses;
}
