// The kernel's memory: the models, and above them the coded bytes. Nothing is freed piecemeal, and
// each batch starts again from the bottom. Pages that no batch has touched cost nothing.

/** The models of the most awkward frame, one row of 65,536 cells, take 5.3 MiB. */
export const STREAM_START: usize = 6 << 20;

const PAGE_BITS = 16;

let top: usize = 0;

export function resetArena(): void {
  top = __heap_base;
}

/** Gives the address of `bytes` zeros. */
export function allocate(bytes: usize): usize {
  const start = (top + 15) & ~15;
  top = start + bytes;
  if (top > STREAM_START) unreachable();
  memory.fill(start, 0, bytes);
  return start;
}

export function growTo(address: usize): void {
  const missingPages = i32(address >> PAGE_BITS) + 1 - memory.size();
  if (missingPages > 0) memory.grow(missingPages);
}
