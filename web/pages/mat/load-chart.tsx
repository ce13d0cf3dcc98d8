/** Load over time, with its axes. The timeline lays everything else over it. */
import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { roundUp } from "../../../core/recording/representation.ts";
import type { LoadCurve } from "../../../core/summary/load-curve.ts";
import type { TimeWindow } from "../data/api.ts";
import { useChanges } from "../data/changes.ts";
import { formatClock, formatDay, timeUsOf } from "../formatting.ts";

/** Around the plot. The timeline's own layers get them as CSS variables. */
export const MARGINS_PX = { left: 44, right: 24, top: 8, bottom: 44 };

const DARK = matchMedia("(prefers-color-scheme: dark)");
const COMPACT = new Intl.NumberFormat(undefined, { notation: "compact", maximumSignificantDigits: 3 });

interface LoadChartProps {
  readonly curve: LoadCurve | undefined;
  readonly shown: TimeWindow;
}

export function LoadChart({ curve, shown }: LoadChartProps): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const chart = useRef<uPlot>(null);
  useChanges(DARK);
  useLayoutEffect(() => {
    const element = box.current as HTMLElement;
    const plot = new uPlot(optionsFor(element), [[], []], element);
    const observer = new ResizeObserver(() =>
      plot.setSize({ width: element.clientWidth, height: element.clientHeight }),
    );
    observer.observe(element);
    // A canvas does not draw itself again when its font arrives.
    void document.fonts.ready.then(() => chart.current?.redraw(false, true));
    chart.current = plot;
    return () => {
      observer.disconnect();
      plot.destroy();
    };
  }, [DARK.matches]);
  useLayoutEffect(() => {
    const { points = [], newtonsPerUnit = 1 } = curve ?? {};
    const startS = curve ? timeUsOf(curve.from) / 1e6 : 0;
    const times = points.map(([atS]) => startS + atS);
    chart.current?.batch((plot: uPlot) => {
      plot.setData([times, points.map(([, value]) => value && value * newtonsPerUnit)], false);
      plot.setScale("x", { min: shown.fromUs / 1e6, max: shown.toUs / 1e6 });
    });
  }, [curve, shown.fromUs, shown.toUs, DARK.matches]);
  return <div ref={box} class="chart" />;
}

function optionsFor(element: HTMLElement): uPlot.Options {
  const style = getComputedStyle(element);
  const axis = {
    stroke: style.color,
    font: `11px ${style.fontFamily}`,
    ticks: { show: false },
    grid: { stroke: style.borderTopColor, width: 1 },
  };
  return {
    width: element.clientWidth,
    height: element.clientHeight,
    padding: [MARGINS_PX.top, MARGINS_PX.right, 0, 0],
    cursor: { show: false },
    legend: { show: false },
    scales: { y: { range: (_, __, max) => [0, roundUp(max * 1.02)] } },
    axes: [
      {
        ...axis,
        size: MARGINS_PX.bottom,
        gap: 26,
        space: 84,
        values: (_, ticksS, __, ___, stepS) => ticksS.map((tickS) => labelOf(tickS, stepS)),
      },
      {
        ...axis,
        size: MARGINS_PX.left,
        gap: 6,
        space: 28,
        values: ({ data }, ticks) =>
          ticks.map((tick) => (data[1]?.some((load) => load !== null) ? COMPACT.format(tick) : "")),
      },
    ],
    series: [{}, { stroke: style.stroke, fill: style.fill, width: 1.5, points: { show: false } }],
  };
}

function labelOf(tickS: number, stepS: number): string {
  const clock = formatClock(Math.round(tickS * 1000) * 1000, stepS < 1);
  if (stepS < 60) return stepS < 1 ? clock.slice(3) : clock;
  return stepS >= 86_400 || /^00.00/.test(clock) ? formatDay(tickS * 1e6) : clock.slice(0, 5);
}
