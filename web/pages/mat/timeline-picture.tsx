/** The timeline's picture: load, occupancy, gaps and the playhead. A click seeks, and a drag selects. */
import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { describeReason } from "../../../core/recording/loss.ts";
import type { TimedGap } from "../../../core/summary/gap-times.ts";
import type { LoadCurve } from "../../../core/summary/load-curve.ts";
import type { Timeline } from "../../../core/summary/timeline.ts";
import type { TimeWindow } from "../data/api.ts";
import { useChanges } from "../data/changes.ts";
import { changeView } from "../data/view.ts";
import { formatFigure, formatFrames, formatMoment, timeUsOf } from "../formatting.ts";
import { LoadChart, MARGINS_PX } from "./load-chart.tsx";
import type { Playback } from "./playback.ts";

const DRAG_PX = 5;
const SLIDER_STEPS = 2000;

export const GAP_NAMES: Record<TimedGap["state"], string> = {
  pending: "Pending",
  lost: "Lost",
  released: "At the sink",
  expired: "Expired",
  absent: "Not held",
};

interface TimelineProps {
  readonly timeline: Timeline | undefined;
  readonly curve: LoadCurve | undefined;
  readonly shown: TimeWindow;
  readonly selection: TimeWindow | undefined;
  readonly playback: Playback;
}

export function TimelinePicture({ timeline, curve, shown, selection, playback }: TimelineProps): JSX.Element {
  const [pressed, setPressed] = useState<{ xPx: number; timeUs: number }>();
  const [pointed, setPointed] = useState<{ xPx: number; timeUs: number }>();
  const occupancy = useMemo(() => (timeline ? occupancyOf(timeline) : []), [timeline]);
  const spanUs = shown.toUs - shown.fromUs;
  const percentOf = (timeUs: number): number =>
    Math.max(0, Math.min(100, (100 * (timeUs - shown.fromUs)) / spanUs));
  const across = ({ fromUs, toUs }: TimeWindow): Record<string, string> => ({
    left: `${percentOf(fromUs)}%`,
    width: `${percentOf(toUs) - percentOf(fromUs)}%`,
    display: toUs > shown.fromUs && fromUs < shown.toUs ? "" : "none",
  });
  const placeOf = ({ clientX, currentTarget }: PointerEvent): { xPx: number; timeUs: number } => {
    const { left, width } = (currentTarget as Element).getBoundingClientRect();
    const timeUs = shown.fromUs + spanUs * Math.max(0, Math.min(1, (clientX - left) / width));
    const grainUs = spanUs >= 600e6 ? 1e6 : 1000;
    return { xPx: clientX, timeUs: Math.round(timeUs / grainUs) * grainUs };
  };
  const draggedTo = (end: typeof pointed): TimeWindow | undefined =>
    pressed && end && Math.abs(end.xPx - pressed.xPx) > DRAG_PX
      ? { fromUs: Math.min(pressed.timeUs, end.timeUs), toUs: Math.max(pressed.timeUs, end.timeUs) }
      : undefined;
  const letGo = (): void => {
    setPressed(undefined);
    setPointed(undefined);
  };
  const release = (event: PointerEvent): void => {
    const range = draggedTo(placeOf(event));
    if (range) changeView({ from: range.fromUs, to: range.toUs });
    else if (pressed) playback.seek(pressed.timeUs);
    letGo();
  };
  const marked = draggedTo(pointed) ?? selection;

  return (
    <div
      class="timeline"
      style={Object.fromEntries(Object.entries(MARGINS_PX).map(([side, px]) => [`--${side}`, `${px}px`]))}
    >
      <LoadChart curve={curve} shown={shown} />
      <div
        class="plot"
        onPointerDown={(event) => {
          if (event.button !== 0) return;
          event.currentTarget.setPointerCapture(event.pointerId);
          setPressed(placeOf(event));
        }}
        onPointerMove={(event) => setPointed(placeOf(event))}
        onPointerUp={release}
        onPointerCancel={letGo}
        onPointerLeave={letGo}
      >
        <div class="occupancy">
          {occupancy.map((stretch) => (
            <span
              key={stretch.fromUs}
              class={stretch.occupied ? "occupied" : "vacant"}
              style={across(stretch)}
            />
          ))}
        </div>
        {timeline?.gaps.map((gap) => (
          <span
            key={gap.recording + gap.from}
            class={`gap ${gap.state}`}
            style={across(windowOf(gap))}
            role="img"
            aria-label={`${describeGap(gap)}, from ${formatMoment(timeUsOf(gap.from))}`}
          />
        ))}
        {marked && <span class="selection" style={across(marked)} />}
        {pointed && (
          <span
            class="tip"
            style={{ left: `${percentOf(pointed.timeUs)}%`, "--shift": `${-percentOf(pointed.timeUs)}%` }}
          >
            <strong>{timeline && curve && describeAt(timeline, curve, pointed.timeUs)}</strong>
            {formatMoment(pointed.timeUs)}
          </span>
        )}
      </div>
      <Playhead playback={playback} shown={shown} />
    </div>
  );
}

/** A real slider, so that it works by touch, by keyboard and with a screen reader. */
function Playhead({
  playback,
  shown: { fromUs, toUs },
}: Pick<TimelineProps, "playback" | "shown">): JSX.Element {
  useChanges(playback.player);
  const { timeUs = toUs } = playback.player;
  const share = (timeUs - fromUs) / (toUs - fromUs);
  return (
    <div class="playhead">
      {share >= 0 && share <= 1 && <span style={{ left: `${100 * share}%` }} />}
      <input
        type="range"
        aria-label="Time"
        aria-valuetext={formatMoment(timeUs)}
        max={SLIDER_STEPS}
        value={Math.round(share * SLIDER_STEPS)}
        onInput={({ currentTarget }) =>
          playback.seek(fromUs + ((toUs - fromUs) * currentTarget.valueAsNumber) / SLIDER_STEPS)
        }
      />
    </div>
  );
}

function occupancyOf({ from, stepS, occupied: shares }: Timeline): (TimeWindow & { occupied: boolean })[] {
  const startUs = timeUsOf(from);
  const stretches: { fromUs: number; toUs: number; occupied: boolean }[] = [];
  for (const [step, share] of shares.entries()) {
    if (share === null) continue;
    const fromUs = startUs + step * stepS * 1e6;
    const toUs = startUs + (step + 1) * stepS * 1e6;
    const last = stretches.at(-1);
    if (last?.toUs === fromUs && last.occupied === share >= 0.5) last.toUs = toUs;
    else stretches.push({ fromUs, toUs, occupied: share >= 0.5 });
  }
  return stretches;
}

function windowOf({ from, to }: TimedGap): TimeWindow {
  return { fromUs: timeUsOf(from), toUs: timeUsOf(to) };
}

function describeGap({ state, frames, reason }: TimedGap): string {
  const why = reason ? ` (${describeReason(reason)})` : state === "pending" ? ", still to come" : "";
  return `${GAP_NAMES[state]}: ${frames === null ? "an unknown number of frames" : formatFrames(frames)}${why}`;
}

function describeAt(timeline: Timeline, curve: LoadCurve, timeUs: number): string {
  const gap = timeline.gaps.find((each) => windowOf(each).fromUs <= timeUs && timeUs < windowOf(each).toUs);
  if (gap) return describeGap(gap);
  const { from, points, unit, newtonsPerUnit } = curve;
  const atS = (timeUs - timeUsOf(from)) / 1e6;
  const value = points.findLast(([pointS]) => pointS <= atS)?.[1] ?? null;
  return value === null
    ? "No frames"
    : `${formatFigure(value * (newtonsPerUnit ?? 1))} ${newtonsPerUnit ? "N" : unit}`;
}
