import { Document, isScalar, isSeq, type Pair, visit, type YAMLMap } from "yaml";
import { sameKey } from "./yaml-file.ts";

/** Under this schema every value is text, so that `device: 007` is written back as it was typed. */
export const AS_TYPED = { schema: "failsafe" } as const;

/** No line is folded. */
export const LAYOUT = { lineWidth: 0, flowCollectionPadding: false } as const;

/** Lists of numbers go on as few lines as they can, since a tare has one for every cell. */
export function formatYaml(value: unknown): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = !list.items.some(isSeq);
    },
  });
  return document.toString(LAYOUT);
}

/** An option's entry, however its key is spelt. */
export function pairIn(map: YAMLMap, key: string): Pair | undefined {
  return map.items.find((pair) => isScalar(pair.key) && sameKey(String(pair.key.value), key));
}
