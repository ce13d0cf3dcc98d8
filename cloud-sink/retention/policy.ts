/** `Infinity` is for ever. */
export interface Ages {
  /** For a device that no entry names. */
  readonly otherwiseMs: number;
  /** By device id, or by the start of one and a `*`. */
  readonly byDevice: ReadonlyMap<string, number>;
}

/** Each is for ever if left out. */
export interface RetentionPolicy {
  readonly keepFramesMs?: number | Ages | undefined;
  /** For each device, at least `keepFramesMs`. */
  readonly keepSummariesMs?: number | Ages | undefined;
}

export function agesOf(given: number | Ages = Infinity): Ages {
  return typeof given === "number" ? { otherwiseMs: given, byDevice: new Map() } : given;
}

export function matches(pattern: string, device: string): boolean {
  return pattern.endsWith("*") ? device.startsWith(pattern.slice(0, -1)) : device === pattern;
}

/** The device's own entry counts, and after it the longest start that fits. */
export function ageMsOf({ otherwiseMs, byDevice }: Ages, device: string): number {
  const [longest = ""] = [...byDevice.keys()]
    .filter((pattern) => matches(pattern, device))
    .sort((a, b) => b.length - a.length);
  return byDevice.get(device) ?? byDevice.get(longest) ?? otherwiseMs;
}

export function shortestMsOf({ otherwiseMs, byDevice }: Ages): number {
  return Math.min(otherwiseMs, ...byDevice.values());
}

/** The entries, or "" for the other devices, whose summaries would go before their frames. */
export function contradictionsIn({ keepFramesMs, keepSummariesMs }: RetentionPolicy): string[] {
  const [frames, summaries] = [agesOf(keepFramesMs), agesOf(keepSummariesMs)];
  return [...new Set(["", ...frames.byDevice.keys(), ...summaries.byDevice.keys()])].filter(
    (pattern) => ageMsOf(summaries, pattern) < ageMsOf(frames, pattern),
  );
}
