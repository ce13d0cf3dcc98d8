const WARM_UP_ROUNDS = 2;

/**
 * The median CPU time of each job, in milliseconds. The jobs take turns, so that a busy moment on
 * the machine falls on all alike. It counts every thread of this process, the collector's included.
 */
export function medianCpuMs(jobs, rounds = 15) {
  const samples = Object.entries(jobs).map(([name, job]) => ({ name, job, timesMs: [] }));
  for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
    for (const { job, timesMs } of samples) {
      const before = process.cpuUsage();
      job();
      const { user, system } = process.cpuUsage(before);
      if (round >= 0) timesMs.push((user + system) / 1000);
    }
  }
  return Object.fromEntries(
    samples.map(({ name, timesMs }) => [name, timesMs.sort((a, b) => a - b)[rounds >> 1]]),
  );
}
