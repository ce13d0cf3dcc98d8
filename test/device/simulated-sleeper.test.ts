import { expect, test } from "vitest";
import { SimulatedSleeper } from "../../device/simulate/simulated-sleeper.ts";

const cellsAt = (timeS, seed) => new SimulatedSleeper({ rows: 32, cols: 32 }, seed).cellsAt(timeS);
const sum = (cells) => cells.reduce((total, value) => total + value, 0);
const centreColumn = (cells) =>
  cells.reduce((total, value, index) => total + value * (index % 32), 0) / sum(cells);

test("someone lies down, breathes, turns and gets up, under sensor noise", () => {
  expect(Math.max(...cellsAt(0.5))).toBeLessThan(10);
  expect(Math.max(...cellsAt(8))).toBeGreaterThan(500);
  expect(sum(cellsAt(9)) / sum(cellsAt(11))).toBeGreaterThan(1.02);
  expect(centreColumn(cellsAt(20))).toBeLessThan(centreColumn(cellsAt(8)) - 2);
  expect(centreColumn(cellsAt(30))).toBeGreaterThan(centreColumn(cellsAt(8)) + 2);
  expect(Math.max(...cellsAt(39))).toBeLessThan(10);
  expect(cellsAt(0.5, 1)).not.toEqual(cellsAt(0.5, 2));
});
