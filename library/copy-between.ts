import { type CopyOptions, copyStore } from "../cloud-sink/store/copy-store.ts";
import { copyToFile } from "./copy-store.ts";
import { type StorePlace, withStore } from "./open-store.ts";

/** Copies one store into a new one, and gives the name of that. */
export function copyBetween(from: StorePlace, to: StorePlace, options?: CopyOptions): Promise<string> {
  return withStore(from, "read", async (source) => {
    if (typeof to === "string") return copyToFile(source.database, to, options).then(() => to);
    return withStore(to, "write", ({ database }) =>
      copyStore(source.database, database, options).then(() => database.name),
    );
  });
}
