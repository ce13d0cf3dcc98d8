import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { LoadCurve } from "../../../core/summary/load-curve.ts";
import type { Timeline } from "../../../core/summary/timeline.ts";
import type { FleetEntry } from "../../api/answers.ts";
import { HTTP_LIMITS } from "../../api/limits.ts";
import { queryFor, type Subject, type TimeWindow } from "../data/api.ts";
import { useChanges } from "../data/changes.ts";
import { usePolled } from "../data/polled.ts";
import { changeView } from "../data/view.ts";
import { formatSeconds } from "../formatting.ts";
import { Choice } from "../parts/choice.tsx";
import { EntryField } from "../parts/entry-field.tsx";
import { IconButton } from "../parts/icon.tsx";
import { Loading, Placeholder } from "../parts/placeholder.tsx";
import type { Playback } from "./playback.ts";
import { PRESET_SPANS_S, refreshMsFor, type ShownWindow } from "./shown-window.ts";
import { GAP_NAMES, TimelinePicture } from "./timeline-picture.tsx";

const STEPS = 600;

/** The server keeps two samples a second, and finer steps would only draw stairs. */
const SAMPLE_S = 0.5;

interface TimelineCardProps {
  readonly mat: FleetEntry;
  readonly subject: Subject;
  readonly playback: Playback;
  readonly shown: ShownWindow;
  readonly selection: TimeWindow | undefined;
  readonly isFollowing: boolean;
}

export function TimelineCard({
  mat,
  subject,
  playback,
  shown,
  selection,
  isFollowing,
}: TimelineCardProps): JSX.Element {
  const steps = Math.min(STEPS, Math.max(20, Math.round(shown.spanS / SAMPLE_S)));
  const query = { ...subject, ...queryFor(shown), steps };
  const {
    answer: timeline,
    isCurrent,
    problem,
  } = usePolled<Timeline>("timeline", query, refreshMsFor(shown, 1000));
  const isShort = shown.spanS <= HTTP_LIMITS.loadWindowS;
  const fine = usePolled<LoadCurve>(isShort ? "load" : undefined, { ...query, steps: STEPS }, 3000);
  const coarse = useMemo(() => timeline && curveOf(timeline), [timeline]);
  // A slow mat has fewer frames than the timeline has steps.
  const curve = isShort && fine.answer && fine.answer.points.length > steps ? fine.answer : coarse;
  const hasLoad = curve?.points.some(([, load]) => load !== null);
  const gapStates = new Set([
    "pending",
    "lost",
    ...(timeline?.gaps.map(({ state }) => state) ?? []),
  ] as const);
  const isEmpty =
    isCurrent && timeline?.gaps.length === 0 && timeline.occupied.every((share) => share === null);

  const endAt = (endUs: number): number | undefined => (endUs > shown.newestUs ? undefined : endUs);
  const move = (direction: number): void =>
    changeView({ span: shown.spanS, end: endAt(shown.toUs + (direction * shown.spanS * 1e6) / 2) });
  const zoom = (spanS: number): void => {
    const { mode, timeUs = shown.toUs } = playback.player;
    const isInSight = mode !== "live" && timeUs >= shown.fromUs && timeUs <= shown.toUs;
    const middleUs = isInSight ? timeUs : (shown.fromUs + shown.toUs) / 2;
    changeView({
      span: spanS,
      end: isFollowing && !isInSight ? undefined : endAt(middleUs + (spanS * 1e6) / 2),
    });
  };

  return (
    <section class="card timeline-card" aria-label="Timeline">
      <header>
        <h2>
          {curve?.newtonsPerUnit ? "Force" : "Load"}{" "}
          <small>{hasLoad && (curve?.newtonsPerUnit ? "N" : curve?.unit)}</small>
        </h2>
        <div class="row push">
          <IconButton icon="left" label="Earlier" class="plain" onClick={() => move(-1)} />
          <Choice
            label="Length of the timeline"
            options={PRESET_SPANS_S.map((spanS) => [spanS, formatSeconds(spanS)])}
            chosen={shown.spanS}
            onChoose={zoom}
          />
          <IconButton
            icon="right"
            label="Later"
            class="plain"
            disabled={shown.toUs > shown.newestUs}
            onClick={() => move(1)}
          />
        </div>
      </header>
      <div class="layers">
        <TimelinePicture
          timeline={timeline}
          curve={curve}
          shown={shown}
          selection={selection}
          playback={playback}
        />
        {!timeline || problem?.passes === false ? (
          <Loading problem={problem} />
        ) : (
          isEmpty && <Placeholder title="No frames in this stretch" />
        )}
      </div>
      <footer>
        <PlaybackControls playback={playback} isLive={mat.state === "live"} />
        <div class="row keys push">
          <span class="key">
            <span class="swatch occupied" /> Occupied
          </span>
          {[...gapStates].map((state) => (
            <span key={state} class="key">
              <span class={`swatch ${state}`} /> {GAP_NAMES[state]}
            </span>
          ))}
        </div>
      </footer>
    </section>
  );
}

function curveOf({ from, unit, newtonsPerUnit, stepS, load }: Timeline): LoadCurve {
  return { from, unit, newtonsPerUnit, points: load.map((mean, step) => [(step + 0.5) * stepS, mean]) };
}

function PlaybackControls({ playback, isLive }: { playback: Playback; isLive: boolean }): JSX.Element {
  const { player, speed } = playback;
  useChanges(player);
  const isMoving = player.mode === "playing" || (player.mode === "live" && isLive);
  return (
    <div class="row transport">
      <IconButton
        icon={isMoving ? "pause" : "play"}
        label={isMoving ? "Pause" : "Play"}
        class="primary"
        onClick={playback.toggle}
      />
      <div class="joined">
        <IconButton icon="previous" label="Previous frame" onClick={() => player.step(-1)} />
        <IconButton icon="next" label="Next frame" onClick={() => player.step(1)} />
      </div>
      <div class="joined speed">
        <IconButton icon="minus" label="Slower" onClick={() => playback.shiftSpeed(-1)} />
        <EntryField
          type="number"
          label="Speed"
          value={String(speed)}
          onEnter={(text) => Number(text) > 0 && playback.setSpeed(Number(text))}
        />
        <span aria-hidden="true">×</span>
        <IconButton icon="plus" label="Faster" onClick={() => playback.shiftSpeed(1)} />
      </div>
      <button
        type="button"
        class={isLive ? "dot live" : "live"}
        aria-pressed={player.mode === "live"}
        onClick={playback.goLive}
      >
        {isLive ? "Live" : "Latest"}
      </button>
    </div>
  );
}
