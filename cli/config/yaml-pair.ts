import { isScalar, type Pair, type YAMLMap } from "yaml";
import { sameKey } from "./yaml-file.ts";

/** An option's entry, however its key is spelt. */
export function pairIn(map: YAMLMap, key: string): Pair | undefined {
  return map.items.find((pair) => isScalar(pair.key) && sameKey(String(pair.key.value), key));
}
