/** Asking the system for each small message would cost a good part of what the message does. */
const ASK_EVERY_MS = 5;

/**
 * Gives the CPU time of this process, to within a few milliseconds. Unlike elapsed time, it blames no message
 * for a busy machine or a slow disk.
 */
export function createCpuClock(): () => number {
  let asked = { atMs: -Infinity, cpuMs: 0 };
  let latestMs = 0;
  return () => {
    const atMs = performance.now();
    if (atMs - asked.atMs >= ASK_EVERY_MS) {
      const { user, system } = process.cpuUsage();
      asked = { atMs, cpuMs: (user + system) / 1000 };
    }
    latestMs = Math.max(latestMs, asked.cpuMs + atMs - asked.atMs);
    return latestMs;
  };
}
