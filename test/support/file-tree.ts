import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratchFolder } from "./scratch.ts";

/** A made-up root. Each path gives its text, or `{ link }`, which is from the root unless it is absolute. */
export function fileTree(files, root = realpathSync(scratchFolder())) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    if (typeof content === "string") writeFileSync(join(root, path), content);
    else
      symlinkSync(content.link.startsWith("/") ? content.link : join(root, content.link), join(root, path));
  }
  return root;
}
