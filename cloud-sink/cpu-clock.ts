/** The CPU time of this process. Unlike elapsed time, it blames no message for a busy machine or a slow disk. */
export function processCpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}
