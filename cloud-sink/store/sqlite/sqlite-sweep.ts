/**
 * Clears the traces of removed rows without rewriting the file.
 *
 * `secure_delete` zeroes a row and the pages that it frees. It misses the copies that were left when rows moved
 * between pages. Those are in the unused middle of a b-tree page, between its cell pointers and its cells.
 */
import type { SqlSession } from "../sql-database.ts";

/** Read in one transaction, so that sinks wait only a moment. */
const SWEPT_PAGES = 512;

/** Below this, a page that starts with a page number, as all others do, cannot be taken for a b-tree page. */
const MAX_PAGES = 2 ** 25;

/** By a b-tree page's first byte, as https://sqlite.org/fileformat2.html has it. */
const HEADER_BYTES = new Map([
  [2, 12],
  [5, 12],
  [10, 8],
  [13, 8],
]);

/** The first page holds only the schema. */
export const FIRST_SWEPT_PAGE = 2;

/** Sweeps from page `first` on, and changes at most `limit` pages. Gives the page to go on from, if there is one. */
export async function sweepSome(
  session: SqlSession,
  first: number,
  limit: number,
): Promise<number | undefined> {
  const count = Number((await session.query("SELECT * FROM pragma_page_count"))[0]?.[0]);
  if (count >= MAX_PAGES) throw new Error("the store is too large to clear in place");
  const last = Math.min(count, first + SWEPT_PAGES - 1);
  let changed = 0;
  for (let number = first; number <= last; number++) {
    const page = (await session.query("SELECT data FROM sqlite_dbpage WHERE pgno = $1", [number]))[0]?.[0];
    if (!(page instanceof Uint8Array) || !clearUnused(page)) continue;
    await session.run("UPDATE sqlite_dbpage SET data = $1 WHERE pgno = $2", [page, number]);
    if (++changed === limit) return number + 1;
  }
  return last < count ? last + 1 : undefined;
}

/** False if there was nothing to clear. */
function clearUnused(page: Uint8Array): boolean {
  const view = new DataView(page.buffer, page.byteOffset, page.length);
  const headerBytes = HEADER_BYTES.get(view.getUint8(0));
  if (headerBytes === undefined) return false;
  const [cells, cellsAt] = [view.getUint16(3), view.getUint16(5)];
  const unused = page.subarray(headerBytes + 2 * cells, cellsAt || page.length);
  if (unused.every((byte) => byte === 0)) return false;
  unused.fill(0);
  return true;
}
