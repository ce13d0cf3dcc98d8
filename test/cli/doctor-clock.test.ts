import { expect, onTestFinished, test, vi } from "vitest";
import { checkClock } from "../../cli/doctor/board-checks.ts";
import { Machine } from "../../cli/doctor/machine.ts";
import { scratchFolder } from "../support/scratch.ts";

test.each([1970, 2165])(
  "a clock in the year %d fails, though the gateway has a confirmed time",
  async (year) => {
    vi.setSystemTime(Date.UTC(year, 0));
    onTestFinished(() => void vi.useRealTimers());
    expect(await checkClock({ confirmedByGateway: true }, new Machine(scratchFolder()))).toMatchObject({
      outcome: "fail",
      found: `It says ${year}-01-01T00:00:00Z, which cannot be right.`,
    });
  },
);
