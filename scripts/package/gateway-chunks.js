// Decides from esbuild's metafile which of dist/'s chunks a gateway package carries.
import { isBuiltin } from "node:module";

export const SERIAL_BINDING = "@serialport/bindings-cpp";

/**
 * Follows every import from the command line's entry, and stops at a lazily loaded part that
 * - runs a sink, or cannot load without a package other than the serial binding, as a store cannot; or
 * - belongs to formats/ and brings a library that the gateway does not have, as a Parquet export does.
 * @type {(metafile: import("esbuild").Metafile) => { kept: Set<string>, leftOut: Set<string> }}
 */
export function chooseChunks({ outputs }) {
  /** @type {(source: string) => string} */
  const chunkOf = (source) => {
    const found = Object.keys(outputs).find((chunk) => outputs[chunk]?.entryPoint === source);
    if (!found) throw new Error(`dist/ has no chunk for ${source}.`);
    return found;
  };
  /** @type {(chunk: string) => import("esbuild").Metafile["outputs"][string]["imports"]} */
  const importsOf = (chunk) => outputs[chunk]?.imports ?? [];
  /** @type {(chunk: string) => string[]} */
  const loadedWith = (chunk) => {
    const chunks = new Set([chunk]);
    for (const each of chunks) {
      for (const { path, kind, external } of importsOf(each))
        if (kind === "import-statement" && !external) chunks.add(path);
    }
    return [...chunks];
  };
  /** @type {(chunk: string, kind: string) => boolean} */
  const importsPackage = (chunk, kind) =>
    loadedWith(chunk)
      .flatMap(importsOf)
      .some(
        (each) =>
          each.external && each.kind === kind && each.path !== SERIAL_BINDING && !isBuiltin(each.path),
      );
  /** @type {(chunk: string) => string[]} */
  const librariesOf = (chunk) =>
    loadedWith(chunk)
      .flatMap((each) => Object.keys(outputs[each]?.inputs ?? {}))
      .flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []);

  const entry = chunkOf("cli/main.ts");
  const gatewayLibraries = new Set([entry, chunkOf("cli/gateway/run.ts")].flatMap(librariesOf));
  /** @type {(chunk: string) => boolean} */
  const isForServers = (chunk) => {
    const runsSink = loadedWith(chunk).some((each) => outputs[each]?.inputs["cloud-sink/sink.ts"]);
    if (runsSink || importsPackage(chunk, "import-statement")) return true;
    if (!outputs[chunk]?.entryPoint?.startsWith("formats/")) return false;
    return (
      importsPackage(chunk, "dynamic-import") ||
      librariesOf(chunk).some((name) => !gatewayLibraries.has(name))
    );
  };

  const kept = new Set([entry]);
  /** @type {Set<string>} */
  const refused = new Set();
  for (const chunk of kept) {
    for (const { path, kind, external } of importsOf(chunk)) {
      if (!external) (kind === "dynamic-import" && isForServers(path) ? refused : kept).add(path);
    }
  }
  return { kept, leftOut: new Set([...refused].filter((chunk) => !kept.has(chunk))) };
}
