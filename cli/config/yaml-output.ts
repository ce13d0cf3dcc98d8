import { Document, isSeq, visit } from "yaml";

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
