import { UsageError } from "../../core/errors.ts";
import { previewValue } from "../../core/preview.ts";
import { type Header, importOf, perHeader, type Run } from "../../core/recording/header.ts";
import { formatTime } from "../../core/recording/time.ts";

/** Something that a format has room to say only once. */
export interface Trait {
  readonly noun: string;
  /** Where neither a device nor a time range would part the two. */
  readonly remedy?: string;
  of(header: Header): string;
}

export const DEVICE: Trait = { noun: "device", of: ({ fields }) => fields.device };
/** Such as the two insoles of one imported file, which share a device and their times. */
export const SENSOR: Trait = {
  noun: "sensor",
  remedy: "Choose one with --sensor",
  of: ({ fields }) => previewValue(importOf(fields)?.sensor ?? "unnamed"),
};
export const SIZE: Trait = { noun: "size of frame", of: ({ fields }) => `${fields.rows}×${fields.cols}` };

/** Takes headers until one differs from the first in a trait, and then says how to choose among them. */
export function oneKindCheck(
  format: string,
  traits: readonly Trait[],
): (header: Header, timeUs: number) => void {
  const kindOf = perHeader((header) => traits.map((trait) => trait.of(header)));
  let first: Header | undefined;
  return (header, timeUs) => {
    first ??= header;
    const [expected, found] = [kindOf(first), kindOf(header)];
    const at = found.findIndex((value, index) => value !== expected[index]);
    if (at === -1) return;
    const devices = [DEVICE.of(first), DEVICE.of(header)];
    const remedy =
      devices[0] === devices[1]
        ? `The change comes at ${formatTime(timeUs)}. Choose a time range on one side of it`
        : `Name one device, such as ${devices.join(" or ")}`;
    throw new UsageError(
      `${format} holds one ${traits[at]?.noun}, and there are both ${expected[at]} and ${found[at]}. ${traits[at]?.remedy ?? remedy}.`,
    );
  };
}

export async function* ofOneKind(
  runs: AsyncIterable<Run>,
  format: string,
  traits: readonly Trait[],
): AsyncGenerator<Run> {
  const check = oneKindCheck(format, traits);
  for await (const run of runs) {
    check(run.header, run.frames[0]?.timeUs ?? 0);
    yield run;
  }
}
