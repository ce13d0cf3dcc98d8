import type { Run } from "../../core/header.ts";
import { type Damage, type Gap, type Selection, type Source, select } from "../../core/source.ts";

export interface RunOptions extends Selection {
  readonly onFlaw?: ((flaw: Damage | Gap) => void) | undefined;
}

export async function* selectedRuns(source: Source, options: RunOptions): AsyncGenerator<Run> {
  for await (const entry of select(source, options)) {
    if (entry.kind === "frames") yield entry;
    else options.onFlaw?.(entry);
  }
}
