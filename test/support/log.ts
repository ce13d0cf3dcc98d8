/** A log that keeps its lines. */
export function recordingLog() {
  const lines = [];
  const keep = (message) => void lines.push(message);
  return { lines, debug: () => {}, info: keep, warn: keep, error: keep };
}
