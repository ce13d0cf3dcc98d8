import type { Log } from "../../core/log.ts";
import type { Damage, Gap } from "../../core/recording/source.ts";
import { describeFlaw } from "./wording.ts";

const MAX_FLAWS_LOGGED = 20;

/** Logs the first gaps and damage that a command meets, and points to `verify` for the rest. */
export function flawReporter(log: Log): (flaw: Damage | Gap) => void {
  let count = 0;
  return (flaw) => {
    count++;
    if (count <= MAX_FLAWS_LOGGED) log.warn(describeFlaw(flaw));
    else if (count === MAX_FLAWS_LOGGED + 1)
      log.warn("There are more gaps. `matlink verify` lists them all.");
  };
}
