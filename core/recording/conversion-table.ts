/** The calibration as Sensing Tex's software writes it. */

/** Some serialisers quote their numbers. */
function numberIn(value: unknown): number {
  return typeof value === "number" || (typeof value === "string" && value.trim())
    ? Number(value)
    : Number.NaN;
}

/** .NET writes its keys in camelCase or PascalCase. */
function memberOf(value: unknown, key: string): unknown {
  return Object.entries(value ?? {}).find(([name]) => name.toLowerCase() === key.toLowerCase())?.[1];
}

/** Pairs of counts and mmHg, in order. A point that makes no sense has NaN, for the schema to refuse. */
export function conversionTableOf(configuration: unknown): number[][] | undefined {
  const points = ["customCalibrationTable", "calibrationTable"]
    .map((key) => memberOf(memberOf(configuration, key), "conversionTable"))
    .find((list) => Array.isArray(list) && list.length > 0);
  if (!Array.isArray(points)) return undefined;
  const pairs = points.map((point) =>
    ["digitalValue", "mmHgValue"].map((key) => numberIn(memberOf(point, key))),
  );
  return pairs
    .sort(([a = 0], [b = 0]) => a - b)
    .filter((pair, index) => String(pair) !== String(pairs[index - 1]));
}
