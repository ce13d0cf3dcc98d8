import { expect, test } from "vitest";
import { SpooledRecording } from "../../edge/spool/spooled-recording.ts";
import { NAME } from "../support/frames.ts";
import { MemoryFolder } from "../support/memory-folder.ts";

const recordingOf = (saved) => new SpooledRecording(new MemoryFolder(), { ...NAME, ordinal: 1, ...saved });

test.each(["end", "closed", "acknowledged", "segments"])("nothing outside can set its %s", (key) => {
  const recording = recordingOf();
  expect(() => Object.assign(recording, { [key]: recording[key] })).toThrow(TypeError);
});

test("its end never falls, and its segments are in order however they are listed", () => {
  const recording = recordingOf({ end: 50 });
  for (const firstSeq of [100, 0, 40]) recording.add({ firstSeq });
  recording.extendTo(70);
  recording.giveUpBefore(60, "disk-error");
  expect([recording.end, recording.lost]).toEqual([100, []]);
  expect(recording.segments.map(({ firstSeq }) => firstSeq)).toEqual([0, 40, 100]);
});

test.each([
  ["succeeds", undefined, [[0, 10]], [[10, 15]]],
  ["fails", "spool-full", [], [[0, 15]]],
])("frames that leave memory during a commit are decided when it %s", (_, failure, unsettled, lost) => {
  const recording = recordingOf();
  recording.startCommit([0, 10]);
  recording.giveUpBefore(15, "disk-error");
  expect([recording.unsettled([[0, 15]]), recording.lost]).toEqual([[], [[10, 15]]]);
  recording.endCommit(failure);
  expect([recording.unsettled([[0, 15]]), recording.lost]).toEqual([unsettled, lost]);
});
