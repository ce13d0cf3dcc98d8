import type { JSX } from "preact";
import type { EventList, MatEvent } from "../../../core/summary/events.ts";
import { queryFor, type Subject, type TimeWindow } from "../data/api.ts";
import { usePolled } from "../data/polled.ts";
import { formatClock, formatDay, formatFigure, formatSeconds, timeUsOf } from "../formatting.ts";
import { Loading, Placeholder } from "../parts/placeholder.tsx";
import { refreshMsFor } from "./shown-window.ts";

const LISTED = 200;

interface EventsCardProps {
  readonly subject: Subject;
  readonly range: TimeWindow;
  onSeek(timeUs: number): void;
}

/** Newest first. Each takes the player to its frame. */
export function EventsCard({ subject, range, onSeek }: EventsCardProps): JSX.Element {
  const { answer, problem } = usePolled<EventList>(
    "events",
    { ...subject, ...queryFor(range) },
    refreshMsFor(range, 3000),
  );
  const count = answer?.events.length ?? 0;
  const events =
    answer?.events
      .slice(-LISTED)
      .reverse()
      .map((event) => ({ event, timeUs: timeUsOf(event.time) })) ?? [];
  return (
    <section class="card events-card" aria-label="Events">
      <header>
        <h2>
          Events <small>{count > 0 && `${formatFigure(count)}${answer?.truncated ? "+" : ""}`}</small>
        </h2>
      </header>
      {!answer || problem?.passes === false ? (
        <Loading problem={problem} />
      ) : count === 0 ? (
        <Placeholder title="No events in this range" />
      ) : (
        <ol>
          {events.map(({ event, timeUs }, index) => (
            <li key={`${event.recording} ${event.seq} ${event.type}`}>
              {(index === 0 || formatDay(timeUs) !== formatDay(events[index - 1]?.timeUs ?? 0)) && (
                <h3>{formatDay(timeUs)}</h3>
              )}
              <button type="button" class={`dot ${event.type}`} onClick={() => onSeek(timeUs)}>
                {describe(event)} <time class="push">{formatClock(timeUs)}</time>
              </button>
            </li>
          ))}
          {count > LISTED && <li class="quiet">Select a shorter range to see the others.</li>}
        </ol>
      )}
    </section>
  );
}

function describe(event: MatEvent): string {
  if (event.type === "pressure-held") return `Held for ${formatSeconds(event.heldS)}`;
  if (event.type === "mat-resumed") return `Back after ${formatSeconds(event.silentS)}`;
  return {
    occupied: "Occupied",
    vacated: "Vacated",
    repositioned: "Repositioned",
    "mat-silent": "Mat silent",
  }[event.type];
}
