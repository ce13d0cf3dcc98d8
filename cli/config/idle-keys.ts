/** One file may serve several commands, so each passes over the others' keys. These are the ones that look like mistakes. */
import { GATEWAY_KEYS } from "../gateway/options.ts";
import { keysOf, type OptionSpec } from "../options/option-spec.ts";
import { OPTIONS, type OptionKey } from "../options/option-table.ts";
import { FILE_KEYS, LOG_OPTIONS } from "../options/shared-options.ts";
import { SIMULATE_OPTIONS } from "../simulate/options.ts";
import { EMBEDDED_BROKER_OPTIONS, SINK, SINK_OPTIONS } from "../sink/options.ts";

type Written = ReadonlyMap<OptionKey, { readonly value: unknown; readonly origin: string }>;
type Hints = Partial<Record<OptionKey, string>>;

const OF_GATEWAY: readonly OptionKey[] = [...GATEWAY_KEYS, ...keysOf(LOG_OPTIONS)];
const OF_SINK: readonly OptionKey[] = [...keysOf(SINK_OPTIONS), ...keysOf(EMBEDDED_BROKER_OPTIONS)];

const each = (keys: readonly OptionKey[], hint: string): Hints =>
  Object.fromEntries(keys.map((key) => [key, hint]));

/** What to do about a key in a gateway's file. One that is not here is for a tool that runs beside it. */
const FOR_GATEWAY: Hints = {
  ...each(FILE_KEYS, "It is for reading a recording file. A mat's profile says how its bytes are read."),
  ...each(keysOf(SIMULATE_OPTIONS), "It is an option of `matlink simulate`."),
  ...each(OF_SINK, "It belongs in the sink's file."),
  cellPitch: "Write it as cellPitchMm under calibrationConfiguration.",
  unit: "Write it under calibrationConfiguration.",
  fileUnit: "For a mat that sends pressures, write unit under calibrationConfiguration.",
  table: "`matlink calibrate --table FILE` imports it into calibrationConfiguration.",
  ...each(["hz", "rate"], "The gateway records every frame that the mat sends."),
  port: "The mat's port is source, the broker's is part of broker, and the pages' is http.",
  ...each(
    ["brokerHost", "brokerPort"],
    "It is for a sink's own broker. A gateway's broker is one URL, in broker.",
  ),
  brokerCert: "It is for a sink's own broker. A gateway has ca and cert.",
  brokerKey: "It is for a sink's own broker. A gateway has key.",
  keepFrames: "It belongs in the sink's file. The gateway's own age limit is keep-history.",
  duration: "The gateway records until it is stopped.",
  yes: "It would let `matlink erase` remove this device's frames without asking. Take it out.",
};

/** The same for a sink's file. */
const FOR_SINK: Hints = {
  ...each(
    GATEWAY_KEYS.filter((key) => /^(spool|home|batchLatency|releaseOn|holdLimit)|Configuration$/.test(key)),
    "It belongs in the gateway's file.",
  ),
  keepHistory: "It belongs in the gateway's file. The sink's own age limit is keep-frames.",
};

/** `keys` are those of the command that runs. Only a gateway, what checks one, and a sink have doubts. */
export function idleKeyDoubts(keys: readonly OptionKey[], written: Written, within?: "mat"): string[] {
  const has = (...some: OptionKey[]): boolean => some.some((key) => written.has(key));
  const takes = (all: readonly OptionKey[]): boolean => all.every((key) => keys.includes(key));
  const [isGateway, isSink] = [takes(GATEWAY_KEYS), takes(SINK.options) && !has("source", "mats")];
  const servesSink = !within && has("data", "database");

  const doubtOf = (key: OptionKey, value: unknown): string | undefined => {
    if (!isGateway) return isSink && FOR_SINK[key] ? `has no effect on a sink. ${FOR_SINK[key]}` : undefined;
    if (OF_GATEWAY.includes(key) || (servesSink && OF_SINK.includes(key))) return undefined;
    if (key === "check" && !within)
      return /^(false|no|off|0)$/i.test(String(value))
        ? undefined
        : "makes the gateway exit without recording. Take it out, and give --check when you want it.";
    const hint = FOR_GATEWAY[key] ?? (within && "It is for another command, which reads it only above mats.");
    const spec: OptionSpec = OPTIONS[key];
    return hint ? `has no effect on a gateway. ${hint}` : spec.doubt?.(String(value));
  };
  return [...written].flatMap(([key, { value, origin }]) => {
    const doubt = doubtOf(key, value);
    return doubt ? `${origin}: ${doubt}` : [];
  });
}
