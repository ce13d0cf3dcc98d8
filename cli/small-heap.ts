import { setFlagsFromString } from "node:v8";

/**
 * V8 sizes its heap for speed: it grows the young generation to 48 MiB, and lets 64 MiB of dead buffers
 * gather before a full collection. A service that keeps almost nothing is better off collecting sooner.
 * V8 reads both of these as it goes, so they work without a flag on node's command line.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--heap-growing-percent=10");
}
