import { Document, isSeq, visit } from "yaml";

/** Lists of numbers go on as few lines as they can, since a tare has one for every cell. */
export function formatYaml(value: unknown): string {
  const document = new Document(value, { aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = !list.items.some(isSeq);
    },
  });
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}
