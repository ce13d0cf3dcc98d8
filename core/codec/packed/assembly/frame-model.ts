/**
 * Codes frames of levels. Each cell is predicted from its last level and from recent changes round
 * it. Nothing is trained: every batch starts afresh.
 *
 * The grid is updated in place, row by row. So to the west and north of a cell it holds this
 * frame, and at the cell, to its east and to its south it still holds the frame before.
 */
import { allocate } from "./arena";
import { filter } from "./filter";
import { codeLevel, startLevels } from "./level-model";
// biome-ignore lint/style/useImportType: AssemblyScript has no type-only imports.
import { bitLength, Flag, newFlags } from "./probability-models";
import { reserve } from "./range-coder";

/** Zeros round the grid, as far as a cell looks. A row's left margin is also the right one of the row above. */
const MARGIN = 2;

/** A row's flag, and a cell's flag, symbol and two raw parts. Each takes three bytes at most. */
const MAX_CELL_BYTES = 15;

const NEIGHBOURHOODS = 18;
const PREDICTION_CLASSES = 8;

@unmanaged
class Cell {
  level: i32;
  change: i32;
  /** How far the cell's running mean lies above its level, in sixteenths. */
  pull: i32;
  /** How far off its prediction was, in sixteenths. */
  miss: i32;

  @inline at(offset: i32): Cell {
    return changetype<Cell>(changetype<usize>(this) + offset * offsetof<Cell>());
  }

  @inline get loaded(): i32 {
    return i32(this.level !== 0);
  }

  @inline rest(): void {
    this.change = this.pull = this.miss = 0;
  }
}

let rows = 0;
let cols = 0;
let topLevel = 0;
let levels: usize = 0;
let firstCell = changetype<Cell>(0);
/** A byte a row: whether it changed in the last new frame. */
let rowChanges: usize = 0;
let wasNew = false;
let newFrameFlags = changetype<Flag>(0);
let rowFlags = changetype<Flag>(0);
let loadedFlags = changetype<Flag>(0);

/** Gives the address of one frame's levels, as i32s: an encoder's input, and a decoder's output. */
export function startFrames(rowCount: i32, colCount: i32, levelCount: i32): usize {
  rows = rowCount;
  cols = colCount;
  topLevel = levelCount - 1;
  levels = allocate(rows * cols * sizeof<i32>());
  const grid = changetype<Cell>(allocate((rows + 2 * MARGIN) * (cols + MARGIN) * offsetof<Cell>()));
  firstCell = grid.at(MARGIN * (cols + MARGIN) + MARGIN);
  rowChanges = allocate(rows);
  wasNew = false;
  newFrameFlags = newFlags(2);
  rowFlags = newFlags(4);
  loadedFlags = newFlags(NEIGHBOURHOODS * PREDICTION_CLASSES);
  startLevels();
  filter.reset();
  return levels;
}

/** Codes whether a frame is new, and if so its levels. If not, it repeats the one before. */
export function codeFrame(isNew: bool): bool {
  reserve(MAX_CELL_BYTES);
  wasNew = newFrameFlags.at(i32(wasNew)).code(isNew);
  if (!wasNew) return false;
  let changed = false;
  for (let row = 0; row < rows; row++) {
    reserve(cols * MAX_CELL_BYTES);
    const cells = firstCell.at(row * (cols + MARGIN));
    const rowLevels = levels + row * cols * sizeof<i32>();
    const wasChanged = load<bool>(rowChanges + row);
    changed = rowFlags.at(2 * i32(wasChanged) + i32(changed)).code(differs(cells, rowLevels));
    store<bool>(rowChanges + row, changed);
    if (changed) codeRow(cells, rowLevels);
    else if (wasChanged) for (let col = 0; col < cols; col++) cells.at(col).rest();
  }
  return true;
}

function differs(cells: Cell, rowLevels: usize): bool {
  for (let col = 0; col < cols; col++) {
    if (cells.at(col).level !== load<i32>(rowLevels + col * sizeof<i32>())) return true;
  }
  return false;
}

/** The hot loop. */
function codeRow(cells: Cell, rowLevels: usize): void {
  const down = cols + MARGIN;
  for (let col = 0; col < cols; col++) {
    const cell = cells.at(col);
    const west = cell.at(-1);
    const east = cell.at(1);
    const north = cell.at(-down);
    const south = cell.at(down);
    const given = load<i32>(rowLevels + col * sizeof<i32>());
    const loadedAhead = min(2, north.at(1).loaded + east.loaded + south.loaded);
    const neighbourhood = west.loaded + north.loaded + 3 * cell.loaded + 6 * loadedAhead;
    // Most cells of most mats are unloaded among unloaded cells. They need no prediction.
    if (neighbourhood === 0 && !loadedFlags.code(given !== 0)) {
      cell.rest();
      continue;
    }

    const last = cell.level;
    const tapsA = i32x4(west.change, north.change, north.at(-1).change, north.at(1).change);
    const tapsB = i32x4(west.at(-1).change, north.at(-down).change, cell.change, east.change);
    const tapsC = i32x4(south.change, (cell.pull + 8) >> 4, (west.pull + 8) >> 4, (north.pull + 8) >> 4);
    const predicted = max(0, min(16 * topLevel, 16 * last + filter.predict(tapsA, tapsB, tapsC)));

    let level = 0;
    const flag = neighbourhood * PREDICTION_CLASSES + min(PREDICTION_CLASSES - 1, bitLength(predicted >> 3));
    if (neighbourhood === 0 || loadedFlags.at(flag).code(given !== 0)) {
      const misses = 2 * (cell.miss + west.miss + north.miss) + north.at(-1).miss + north.at(1).miss;
      // Noise grows with load, so the level counts too, but no more than the noise that was seen.
      level = codeLevel(given, last, predicted, (misses + min(last, misses)) >> 3, topLevel);
    }

    const error = 16 * level - predicted;
    const pull = cell.pull - 16 * (level - last);
    store<i32>(rowLevels + col * sizeof<i32>(), level);
    cell.level = level;
    cell.change = level - last;
    cell.pull = pull - (pull >> 2);
    cell.miss = abs(error);
    filter.learn(tapsA, tapsB, tapsC, error);
  }
}
