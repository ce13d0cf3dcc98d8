/** The frame that the player is at. */
import type { JSX } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type { FleetEntry } from "../../api/answers.ts";
import { useChanges } from "../data/changes.ts";
import { measure } from "../data/pictures.ts";
import type { Player } from "../data/player.ts";
import { changeView, type View } from "../data/view.ts";
import { formatClock, formatDay, formatFigure } from "../formatting.ts";
import { HeatMap, Legend } from "../map/heat-map.tsx";
import { aspectOf, scaleFor } from "../map/paint.ts";
import { EntryField } from "../parts/entry-field.tsx";
import { Loading, Placeholder } from "../parts/placeholder.tsx";

/** A mat that is wider than this gets the page's whole width. */
const WIDE_ASPECT = 1.6;

/** An automatic scale comes down only once it has been too high for this long, so that colours keep their meaning. */
const SCALE_HOLD_MS = 10_000;

interface FrameCardProps {
  readonly player: Player;
  readonly mat: FleetEntry;
  readonly view: View;
}

export function FrameCard({ player, mat, view }: FrameCardProps): JSX.Element {
  useChanges(player);
  const { picture, lastPicture: look, mode } = player;
  const measured = useMemo(() => picture && measure(picture), [picture]);
  const suiting =
    picture && measured && scaleFor(measured.drawn, picture.measurer.calibration.contactThreshold);
  const automatic = useSteadyScale(suiting, mode === "paused");
  const fullScale = view.scale ?? look?.representation.fullScale ?? automatic;
  const { unit = "", problem } = look?.measurer.calibration ?? {};
  const timeUs = picture?.timeUs ?? player.timeUs;
  const heading = { live: mat.state === "live" ? "Now" : "Last frame", paused: "Paused", playing: "Replay" }[
    mode
  ];
  const aspect = look ? aspectOf(look) : 1;

  return (
    <section
      class={`card frame-card${aspect > WIDE_ASPECT ? " wide" : ""}`}
      style={{ "--aspect": aspect }}
      aria-label="Frame"
    >
      <header>
        <h2>{heading}</h2>
        {/* The title's badge comes from a gateway's status, which an uploaded recording lacks. */}
        {look?.measurer.fields.simulated && !mat.simulated && <span class="badge">Simulated</span>}
        {timeUs !== undefined && (
          <time class="push">
            <span class="quiet">{formatDay(timeUs)}</span> {formatClock(timeUs, mode !== "live")}
          </time>
        )}
      </header>
      <div class="stage">
        {picture && measured ? (
          <HeatMap
            look={picture}
            values={measured.drawn}
            fullScale={fullScale}
            smooth={view.draw !== "cells"}
            unit={unit}
            centre={measured.figures.centreOfPressure}
            label={`Pressure map of ${picture.measurer.rows} by ${picture.measurer.cols} cells`}
          />
        ) : player.loading ? (
          <Loading problem={player.problem} />
        ) : (
          <Placeholder title="No frame at this time">The timeline shows where there are some.</Placeholder>
        )}
      </div>
      {player.problem?.passes === false && <p class="notice">{player.problem.message}</p>}
      {problem && <p class="notice">The calibration is not applied: {problem}</p>}
      {look && <Legend fullScale={fullScale} unit={unit} />}
      <footer>
        <span class="key">
          <span class="centre" /> Centre of pressure
        </span>
        <span class="key push">
          Top
          <EntryField
            type="number"
            label="Top of the colour scale"
            value={String(view.scale ?? "")}
            placeholder={
              look?.representation.fullScale ? formatFigure(look.representation.fullScale) : "auto"
            }
            onEnter={(text) => changeView({ scale: Number(text) > 0 ? Number(text) : undefined })}
          />
        </span>
        <button
          type="button"
          class="toggle"
          aria-pressed={view.draw === "cells"}
          title="Draw each cell as a block"
          onClick={() => changeView({ draw: view.draw ? undefined : "cells" })}
        >
          Cells
        </button>
      </footer>
    </section>
  );
}

function useSteadyScale(scale: number | undefined, isPaused: boolean): number {
  const held = useRef({ scale: 1, neededMs: -Infinity });
  if (scale === undefined) return held.current.scale;
  const nowMs = performance.now();
  const { current } = held;
  if (scale > current.scale / 2) held.current = { scale: Math.max(scale, current.scale), neededMs: nowMs };
  else if (isPaused || nowMs - current.neededMs > SCALE_HOLD_MS) held.current = { scale, neededMs: nowMs };
  return held.current.scale;
}
