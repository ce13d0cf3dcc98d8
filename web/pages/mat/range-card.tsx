/** The selected range, or else all that the timeline shows: its maps, its figures and its download. */
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { parseTime } from "../../../core/recording/time.ts";
import type { Summary } from "../../../core/summary/figures.ts";
import { queryFor, type Subject, type TimeWindow, urlOf } from "../data/api.ts";
import { usePolled } from "../data/polled.ts";
import { changeView, SPANS_S, type View } from "../data/view.ts";
import { formatFigure, formatSeconds } from "../formatting.ts";
import { EntryField } from "../parts/entry-field.tsx";
import { type Figure, Figures } from "../parts/figures.tsx";
import { Icon } from "../parts/icon.tsx";
import { Loading, Placeholder } from "../parts/placeholder.tsx";
import { refreshMsFor } from "./shown-window.ts";
import { SummaryMap } from "./summary-map.tsx";

interface RangeCardProps {
  readonly subject: Subject;
  readonly view: View;
  readonly formats: readonly string[];
  readonly range: TimeWindow;
  readonly isSelected: boolean;
}

export function RangeCard({ subject, view, formats, range, isSelected }: RangeCardProps): JSX.Element {
  const query = { ...subject, ...queryFor(range) };
  const {
    answer: summary,
    isCurrent,
    problem,
  } = usePolled<Summary>("summary", { ...query, maps: 1 }, refreshMsFor(range, 5000));
  const [format, setFormat] = useState(formats[0]);
  const { fromUs, toUs } = range;
  const spanS = (toUs - fromUs) / 1e6;
  /** An end that passes the other takes it along. */
  const setEnd = (end: "from" | "to", text: string): void => {
    const timeUs = parseTime(text);
    if (timeUs === undefined) return;
    if (end === "from") changeView({ from: timeUs, to: timeUs < toUs ? toUs : timeUs + toUs - fromUs });
    else changeView({ from: timeUs > fromUs ? fromUs : timeUs - toUs + fromUs, to: timeUs });
  };

  return (
    <section class="card range-card" aria-label="Summary" aria-busy={!isCurrent && !problem}>
      <header>
        <h2>
          {isSelected ? "Selection" : "Summary"} <small>{formatSeconds(spanS)}</small>
        </h2>
        {isSelected ? (
          <div class="row push">
            <button
              type="button"
              class="plain"
              onClick={() =>
                changeView({ span: Math.max(SPANS_S.min, Math.min(SPANS_S.max, spanS)), end: toUs })
              }
            >
              Zoom in
            </button>
            <button
              type="button"
              class="plain"
              onClick={() => changeView({ from: undefined, to: undefined })}
            >
              Clear
            </button>
          </div>
        ) : (
          <span class="quiet push">Drag on the timeline to select</span>
        )}
      </header>
      <div class="row ends">
        <EntryField
          type="datetime-local"
          label="From"
          value={localText(fromUs)}
          onEnter={(text) => setEnd("from", text)}
        />
        <span class="quiet" aria-hidden="true">
          –
        </span>
        <EntryField
          type="datetime-local"
          label="To"
          value={localText(toUs)}
          onEnter={(text) => setEnd("to", text)}
        />
        {format && summary?.frames !== 0 && spanS <= SPANS_S.max && (
          <div class="row push">
            <select
              aria-label="Format"
              value={format}
              onChange={({ currentTarget }) => setFormat(currentTarget.value)}
            >
              {formats.map((name) => (
                <option key={name}>{name}</option>
              ))}
            </select>
            {/* With `download`, a browser would hide why the server refused. The new tab closes on a file. */}
            <a class="button" href={urlOf("export", { ...query, format })} target="_blank" rel="noopener">
              <Icon name="download" /> Download
            </a>
          </div>
        )}
      </div>
      {!summary || problem?.passes === false ? (
        <Loading problem={problem} />
      ) : summary.frames === 0 ? (
        <Placeholder title="No frames in this range" />
      ) : (
        <div class="summary">
          <SummaryMap subject={subject} summary={summary} view={view} />
          <Figures class="list" figures={figuresOf(summary)} />
        </div>
      )}
    </section>
  );
}

/** As a datetime-local field takes it. */
function localText(timeUs: number): string {
  const timeMs = timeUs / 1000;
  return new Date(timeMs - new Date(timeMs).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

function figuresOf(summary: Summary): Figure[] {
  const { unit, threshold } = summary;
  return [
    ["Frames", summary.frames],
    ["Recorded", formatSeconds(summary.coveredS)],
    ["Occupied", formatSeconds(summary.occupiedS)],
    [`Above ${formatFigure(threshold)} ${unit}`, threshold && formatSeconds(summary.aboveThresholdS)],
    ["Peak", summary.peakPressure, unit],
    ["Mean", summary.meanPressure, unit],
    ["Peak force", summary.peakForceN, "N"],
    ["Movements", summary.movements],
    ["Repositionings", summary.repositionings],
  ];
}
