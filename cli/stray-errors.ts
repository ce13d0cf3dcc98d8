/** What becomes of an error that nothing caught. */
import { messageOf } from "../core/errors.ts";
import { type Log, ThrottledWarning } from "../core/log.ts";
import { exitSoon } from "./exit.ts";
import { hideSecrets } from "./hide-secrets.ts";
import { stop } from "./stop-signal.ts";

/** Node raises a rejection that nothing handles as an uncaught exception too. */
function onStrayError(report: (text: string) => void): void {
  process.on("uncaughtException", (error: unknown) =>
    report(hideSecrets((error instanceof Error && error.stack) || messageOf(error))),
  );
}

/** The command first gets to commit, or to remove what it has half written. */
export function failOnStrayError(log: Log): void {
  onStrayError((text) => {
    log.error(`Stopping on an unexpected error: ${text}`);
    stop();
    exitSoon(1, () => false);
  });
}

/**
 * For a gateway, since a mat is not recorded while its process is down. Each part recovers by itself: a silent
 * port is reopened, a failed commit is tried again, and a link that has stopped answering is replaced.
 */
export function outliveStrayErrors(log: Log): void {
  const trouble = new ThrottledWarning(log);
  onStrayError((text) => trouble.warn(() => `Carrying on after an unexpected error: ${text}`));
}
