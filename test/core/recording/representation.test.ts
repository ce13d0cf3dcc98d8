import { expect, test } from "vitest";
import { colourScale, drawnAt, drawnSize, representationOf } from "../../../core/recording/representation.ts";

function drawn(configuration) {
  const size = { rows: 2, cols: 3 };
  const representation = representationOf(configuration);
  const picture = Array.from({ length: drawnSize(size, representation).rows }, () => []);
  for (const [at, letter] of [..."abcdef"].entries()) {
    const [row, col] = drawnAt(Math.floor(at / 3), at % 3, size, representation);
    picture[row][col] = letter;
  }
  return picture.map((row) => row.join("")).join(" ");
}

test.each([
  [undefined, "abc def"],
  [{ rotateDegrees: 90 }, "da eb fc"],
  [{ rotateDegrees: 180 }, "fed cba"],
  [{ rotateDegrees: -90 }, "cf be ad"],
  [{ flip: 1 }, "cba fed"],
  [{ flip: "Vertical" }, "def abc"],
  [{ flip: true, rotateDegrees: 90 }, "fc eb da"],
  [{ flip: "sideways", rotateDegrees: 45, threshold: "x" }, "abc def"],
])("%j draws %s", (configuration, picture) => {
  expect(drawn(configuration)).toBe(picture);
});

test("the colour scale goes from nearly black to pale yellow", () => {
  const scale = colourScale();
  expect([...scale.subarray(0, 3), ...scale.subarray(-3)]).toEqual([0, 0, 4, 252, 255, 164]);
});
