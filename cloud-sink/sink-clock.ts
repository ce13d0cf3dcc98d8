import { existsSync } from "node:fs";
import { join } from "node:path";
import { couldBeNow } from "../core/recording/time.ts";

/**
 * The time that a sink vouches for. A server's clock is taken on trust; but where systemd-timesyncd
 * runs and has never synced, as on a Pi with no network, the clock must not confirm anyone's.
 * Nor must one that says a year which it cannot be.
 */
export function createSinkClock(timesyncFolder = "/run/systemd/timesync"): () => number | undefined {
  let trusted = !existsSync(timesyncFolder);
  return () => {
    trusted ||= existsSync(join(timesyncFolder, "synchronized"));
    const nowUs = Date.now() * 1000;
    return trusted && couldBeNow(nowUs) ? nowUs : undefined;
  };
}
