import type { JSX } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import type { FramesAnswer } from "../../api/answers.ts";
import { useApi } from "../data/api.ts";
import { measure, nameOf, type Picture, picturesOf } from "../data/pictures.ts";
import { previewFrameOf } from "../data/preview-frame.ts";
import { repeat } from "../data/repeat.ts";
import { HeatMap } from "../map/heat-map.tsx";
import { scaleFor } from "../map/paint.ts";

const LIVE_MS = 2000;
const STILL_MS = 30_000;

/** A mat's newest frame, or a file's preview frame, fetched only while it is on screen. */
export function Thumbnail({ device, isLive }: { device: string; isLive: boolean }): JSX.Element {
  const api = useApi();
  const stage = useRef<HTMLDivElement>(null);
  const [inSight, setInSight] = useState(false);
  const [picture, setPicture] = useState<Picture | "none">();
  useEffect(() => {
    const observer = new IntersectionObserver((changes) =>
      setInSight(changes.at(-1)?.isIntersecting === true),
    );
    observer.observe(stage.current as Element);
    return () => observer.disconnect();
  }, []);
  useEffect(() => {
    if (!inSight) return;
    const ending = new AbortController();
    let newest: Picture | undefined;
    void repeat(ending.signal, async () => {
      const query = { device, after: nameOf(newest), limit: 1 };
      const [next] = picturesOf(await api.get<FramesAnswer>("live", query, ending.signal));
      if (next) setPicture((isLive ? undefined : await previewFrameOf(api, next, ending.signal)) ?? next);
      else if (!newest) setPicture("none");
      newest = next ?? newest;
      return isLive ? LIVE_MS : STILL_MS;
    });
    return () => ending.abort();
  }, [device, isLive, inSight]);

  return (
    <div ref={stage} class={isLive ? "stage" : "stage still"}>
      {picture === "none" ? <span class="quiet">No frames</span> : picture && <Still picture={picture} />}
    </div>
  );
}

function Still({ picture }: { picture: Picture }): JSX.Element {
  const { drawn } = useMemo(() => measure(picture), [picture]);
  const fullScale =
    picture.representation.fullScale ?? scaleFor(drawn, picture.measurer.calibration.contactThreshold);
  return <HeatMap look={picture} values={drawn} fullScale={fullScale} smooth label="Newest frame" />;
}
