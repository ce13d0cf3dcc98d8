import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { FORMAT } from "../../../core/recording/header.ts";
import type { Summary } from "../../../core/summary/figures.ts";
import { MAP_NAMES, type MapName, mapNamed } from "../../../core/summary/map-names.ts";
import type { FramesAnswer } from "../../api/answers.ts";
import type { Subject } from "../data/api.ts";
import { type Look, lookOf, picturesOf } from "../data/pictures.ts";
import { usePolled } from "../data/polled.ts";
import { changeView, type View } from "../data/view.ts";
import { HeatMap, Legend } from "../map/heat-map.tsx";
import { scaleFor } from "../map/paint.ts";
import { Choice } from "../parts/choice.tsx";
import { Loading, Placeholder } from "../parts/placeholder.tsx";

const MAP_LABELS: Readonly<Record<MapName, string>> = {
  peak: "Peak",
  mean: "Mean",
  integral: "Integral",
  "above-threshold": "Time above",
};

interface SummaryMapProps {
  readonly subject: Subject;
  readonly summary: Summary;
  readonly view: View;
}

export function SummaryMap({ subject, summary, view }: SummaryMapProps): JSX.Element {
  // The range's own last frame says which way round to draw it, whatever the mat's header has said since.
  const { answer, problem } = usePolled<FramesAnswer>(
    "frame",
    { ...subject, at: summary.to ?? undefined },
    Infinity,
  );
  const { maps } = summary;
  const offered = MAP_NAMES.filter((name) => maps && mapNamed(maps, name));
  const kind = view.map && offered.includes(view.map) ? view.map : "peak";
  const rows = maps && mapNamed(maps, kind);
  const values = useMemo(() => rows?.flat() ?? [], [rows]);
  const look = useMemo(() => answer && rows && lookForMap(answer, rows), [answer, rows]);
  if (!maps) return <Placeholder title="No map">The mat changed its size within this range.</Placeholder>;
  if (!look) return <Loading problem={problem} />;

  const isPressure = kind === "peak" || kind === "mean";
  const unit = isPressure ? summary.unit : kind === "above-threshold" ? "s" : `${summary.unit}·s`;
  const chosen = isPressure ? (view.scale ?? look.representation.fullScale) : undefined;
  const fullScale = chosen ?? scaleFor(values, 0);
  return (
    <div class="summary-map">
      <Choice
        label="Map"
        options={offered.map((each) => [each, MAP_LABELS[each]])}
        chosen={kind}
        onChoose={(map) => changeView({ map: map === "peak" ? undefined : map })}
      />
      <div class="stage">
        <HeatMap
          look={look}
          values={values}
          fullScale={fullScale}
          smooth={view.draw !== "cells"}
          unit={unit}
          centre={summary.centreOfPressure}
          path={maps.path}
          label={`${MAP_LABELS[kind]} map, with the path of the centre of pressure`}
        />
      </div>
      <Legend fullScale={fullScale} unit={unit} />
    </div>
  );
}

/** A sink keeps summaries for longer than frames, and those are drawn in the default way. */
function lookForMap(answer: FramesAnswer, map: readonly number[][]): Look {
  const size = { rows: map.length, cols: map[0]?.length ?? 1 };
  const [picture] = picturesOf(answer);
  if (picture?.measurer.rows === size.rows && picture.measurer.cols === size.cols) return picture;
  return lookOf({ format: FORMAT, device: "", recording: "", ...size });
}
