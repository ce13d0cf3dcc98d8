import { formatTime, parseTime } from "../../core/recording/time.ts";

/** Pages `/api/frames` as the manual says. `get` takes a path below `/api/`. */
export async function pageFrames(get, query = "") {
  const frames = [];
  const passedOver = new Set();
  for (let fromUs = 0; ; ) {
    const answer = await get(`frames?from=${formatTime(fromUs)}${query}`);
    if (answer.frames.length === 0) return { frames, passedOver: [...passedOver] };
    for (const { seq, time } of answer.frames)
      frames.push({ recording: answer.header.recording, seq, timeUs: parseTime(time) });
    for (const recording of answer.passedOver ?? []) passedOver.add(recording);
    if (frames.at(-1).timeUs < fromUs) throw new Error("Paging goes round in a circle");
    fromUs = frames.at(-1).timeUs + 1;
  }
}
