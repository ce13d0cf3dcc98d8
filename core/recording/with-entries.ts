import type { Source } from "./source.ts";

/** A source with its entries changed. It has no archive, whose partials are of the entries as they were. */
export function withEntries(source: Source, entries: Source["entries"]): Source {
  return {
    kind: source.kind,
    entries,
    anchors: (device) => source.anchors(device),
    close: () => source.close(),
  };
}
