/** Imported recordings that share their times, such as two insoles, can only be shown one at a time. */
import type { JSX } from "preact";
import type { ImportEntry } from "../../api/answers.ts";
import { changeView } from "../data/view.ts";
import { formatMoment, formatSeconds, timeUsOf } from "../formatting.ts";

const ALL = "all";

/** Undefined for all of them, which suits files that follow one another. */
export function chosenOf(imports: readonly ImportEntry[], asked: string | undefined): string | undefined {
  if (asked) return asked === ALL ? undefined : asked;
  const overlap = (a: ImportEntry, b: ImportEntry): boolean =>
    a !== b && timeUsOf(a.from) <= timeUsOf(b.to) && timeUsOf(b.from) <= timeUsOf(a.to);
  return imports.find((a) => imports.some((b) => overlap(a, b)))?.recording;
}

interface RecordingChoiceProps {
  readonly imports: readonly ImportEntry[];
  readonly chosen: string | undefined;
}

export function RecordingChoice({ imports, chosen = ALL }: RecordingChoiceProps): JSX.Element {
  const noTimes = { at: undefined, span: undefined, end: undefined, from: undefined, to: undefined };
  return (
    <select
      class="push"
      aria-label="Recording"
      value={chosen}
      onChange={({ currentTarget }) => changeView({ ...noTimes, recording: currentTarget.value })}
    >
      {imports.map(({ recording, sensor, from, to }) => (
        <option key={recording} value={recording}>
          {sensor ?? recording} · {formatMoment(timeUsOf(from))} ·{" "}
          {formatSeconds((timeUsOf(to) - timeUsOf(from)) / 1e6)}
        </option>
      ))}
      <option value={ALL}>All recordings together</option>
    </select>
  );
}
