import { existsSync } from "node:fs";
import { join } from "node:path";

/**
 * The time that a sink vouches for. A server's clock is taken on trust; but where systemd-timesyncd
 * runs and has never synced, as on a Pi with no network, the clock must not confirm anyone's.
 */
export function createSinkClock(timesyncFolder = "/run/systemd/timesync"): () => number | undefined {
  let trusted = !existsSync(timesyncFolder);
  return () => {
    trusted ||= existsSync(join(timesyncFolder, "synchronized"));
    return trusted ? Date.now() * 1000 : undefined;
  };
}
