import type { Run } from "../../core/recording/header.ts";
import type { Entry, Source } from "../../core/recording/source.ts";

/** Runs that come from no store, for code that takes a source. It applies no filter. */
export function runSource(read: () => AsyncIterable<Run>): Source {
  return {
    kind: "file",
    async *entries(): AsyncGenerator<Entry> {
      for await (const run of read()) yield { kind: "frames", ...run };
    },
    anchors: async () => [],
    close: async () => undefined,
  };
}
