import { expect, test } from "vitest";
import { LiveMap } from "../../cli/probe/live-map.ts";
import { frame } from "../support/framing.ts";

const SIZE = { rows: 4, cols: 6 };
const WRITTEN = { framing: "text", ...SIZE };
const [TOP_LEFT, TOP_RIGHT, BOTTOM_LEFT, BOTTOM_RIGHT] = [0, 5, 18, 23];

/** Leaves the mat alone, then presses each cell for a second. Cells are as on the wire. */
function pressIn(cells, { rest = 30, pressed = 600, finding = { written: WRITTEN, doubts: [] } } = {}) {
  const map = new LiveMap(finding, SIZE);
  let nowMs = 0;
  for (const cell of [-1, -1, ...cells]) {
    for (let count = 0; count < 10; count++) {
      nowMs += 100;
      map.see(
        Uint16Array.from({ length: 24 }, (_, at) => (at === cell ? pressed : rest + ((at + count) % 3))),
        nowMs,
      );
    }
  }
  return map;
}

test.each([
  [TOP_LEFT, TOP_RIGHT],
  [TOP_LEFT, BOTTOM_LEFT],
  [TOP_RIGHT, TOP_LEFT],
  [TOP_RIGHT, BOTTOM_RIGHT],
  [BOTTOM_LEFT, BOTTOM_RIGHT],
  [BOTTOM_LEFT, TOP_LEFT],
  [BOTTOM_RIGHT, BOTTOM_LEFT],
  [BOTTOM_RIGHT, TOP_RIGHT],
])("pressing wire cells %d and %d gives a profile that puts them top left and top right", (first, second) => {
  const { written } = pressIn([first, second]).result();
  const [cells] = frame(written, `${Array.from({ length: 24 }, (_, at) => at).join()}\n`).frames;
  expect([cells[0], cells[(written.transpose ? 4 : 6) - 1]]).toEqual([first, second]);
});

test("noise, one corner, or two opposite ones settle nothing", () => {
  expect([[], [TOP_LEFT, BOTTOM_RIGHT], [TOP_LEFT]].map((cells) => pressIn(cells).settled)).toEqual([
    false,
    false,
    false,
  ]);
});

test("values that fall under the hand are inverted, with a word of doubt", () => {
  expect(pressIn([TOP_LEFT, TOP_RIGHT], { rest: 990, pressed: 200 }).result()).toEqual({
    written: { ...WRITTEN, invert: true, max: 1023 },
    doubts: [expect.stringContaining("from 1023")],
  });
});

test("keys flip the map and step through the shapes", () => {
  const map = pressIn([], { finding: { written: WRITTEN, doubts: ["a guess"], shapeDoubt: "a guess" } });
  for (const key of "sx") map.key(key);
  expect(map.result()).toMatchObject({ written: { rows: 6, cols: 4, flipX: true }, doubts: ["a guess"] });
});

test("the picture shows the press, and fits a small terminal", () => {
  const lines = pressIn([TOP_RIGHT])
    .draw({ rows: 14, columns: 20, hasColors: () => false })
    .split("\n");
  expect(lines[2]).toBe("│          @@│");
  expect([lines.length <= 14, lines.join()]).toEqual([true, expect.stringContaining("TOP RIGHT")]);
});
