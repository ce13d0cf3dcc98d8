import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { FleetEntry } from "../../api/answers.ts";
import { useChanges } from "../data/changes.ts";
import { measure } from "../data/pictures.ts";
import type { Player } from "../data/player.ts";
import { formatSeconds } from "../formatting.ts";
import { Figures } from "../parts/figures.tsx";

export function FrameFigures({ player, mat }: { player: Player; mat: FleetEntry }): JSX.Element {
  useChanges(player);
  const { picture, lastPicture, mode } = player;
  const figures = useMemo(() => picture && measure(picture).figures, [picture]);
  const { unit = "", cellAreaCm2 } = lastPicture?.measurer.calibration ?? {};
  const inContact = figures ? (figures.contactAreaCm2 ?? figures.contactCells) : null;
  const sinceS = mode === "live" ? mat.sinceRepositioningS : null;
  return (
    <Figures
      class="card tiles"
      figures={[
        ["Peak", figures?.peakPressure ?? null, unit],
        ["Mean", figures?.meanPressure ?? null, unit],
        lastPicture?.measurer.newtonsPerUnit
          ? ["Force", figures?.forceN ?? null, "N"]
          : ["Load", figures?.load ?? null, unit],
        ["Contact", inContact, cellAreaCm2 ? "cm²" : "cells"],
        [
          "In this position",
          mat.state === "live" ? formatSeconds(sinceS === null ? null : Math.floor(sinceS)) : undefined,
        ],
      ]}
    />
  );
}
