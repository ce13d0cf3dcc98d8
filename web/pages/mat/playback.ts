/** What the user can do with the player, from the buttons or the keyboard, and its place in the URL. */
import { useEffect, useMemo, useRef } from "preact/hooks";
import type { FleetEntry } from "../../api/answers.ts";
import { type Subject, useApi } from "../data/api.ts";
import { Player } from "../data/player.ts";
import { changeView, SPEEDS, type View } from "../data/view.ts";
import type { ShownWindow } from "./shown-window.ts";

const USUAL_SPEEDS = [0.01, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60, 300, 1000, 3600];

/** Safari throws if a page changes its URL more than three times a second. */
const URL_MS = 500;

export interface Playback {
  readonly player: Player;
  readonly speed: number;
  toggle(): void;
  seek(timeUs: number): void;
  goLive(): void;
  setSpeed(speed: number): void;
  shiftSpeed(direction: 1 | -1): void;
}

export function usePlayback(mat: FleetEntry, subject: Subject, view: View, shown: ShownWindow): Playback {
  const api = useApi();
  const player = useMemo(() => new Player(api, subject), [api, subject.device, subject.recording]);
  const { speed = 1 } = view;
  const hasEnded = useRef(false);
  const setSpeed = (wanted: number): void => {
    const next = Math.min(SPEEDS.max, Math.max(SPEEDS.min, wanted));
    changeView({ speed: next === 1 ? undefined : next });
    if (player.mode === "playing") player.play(player.timeUs ?? shown.fromUs, next);
  };
  const playback: Playback = {
    player,
    speed,
    toggle() {
      if (player.mode === "playing" || (player.mode === "live" && mat.state === "live"))
        return player.pause();
      const fromStart = player.mode === "live" || hasEnded.current;
      player.play(fromStart ? (view.from ?? shown.fromUs) : (player.timeUs ?? shown.fromUs), speed);
    },
    seek: (timeUs) => (player.mode === "playing" ? player.play(timeUs, speed) : player.seek(timeUs)),
    goLive() {
      player.follow();
      changeView({ at: undefined, end: undefined });
    },
    setSpeed,
    shiftSpeed: (direction) =>
      setSpeed(
        (direction > 0
          ? USUAL_SPEEDS.find((usual) => usual > speed)
          : USUAL_SPEEDS.findLast((usual) => usual < speed)) ?? speed,
      ),
  };
  player.onEnd = () => {
    if (mat.state === "live") return playback.goLive();
    player.pause();
    hasEnded.current = true;
  };

  const latest = useRef({ playback, shown, view });
  latest.current = { playback, shown, view };
  useEffect(() => {
    if (view.at !== undefined) player.seek(view.at);
    else if (mat.state === "uploaded") player.showPreview();
    else player.follow();
    // A link to a moment that the timeline has since left behind.
    if (view.at !== undefined && view.end === undefined && view.at < shown.fromUs)
      changeView({ end: view.at + (shown.toUs - shown.fromUs) / 2 });
    const moved = (): void => {
      hasEnded.current = false;
    };
    const timer = setInterval(() => writePlace(player, latest.current.view, latest.current.shown), URL_MS);
    const press = (event: KeyboardEvent): void => onKey(event, latest.current.playback, latest.current.shown);
    player.addEventListener("change", moved);
    addEventListener("keydown", press);
    return () => {
      player.stop();
      clearInterval(timer);
      player.removeEventListener("change", moved);
      removeEventListener("keydown", press);
    };
  }, [player]);
  return playback;
}

/** A replay that leaves a fixed window takes the window along. */
function writePlace({ mode, timeUs }: Player, view: View, { fromUs, toUs }: ShownWindow): void {
  const at = mode === "live" || timeUs === undefined ? undefined : Math.round(timeUs);
  if (at === view.at) return;
  const hasLeft = mode === "playing" && at !== undefined && view.end !== undefined && at > toUs;
  changeView(hasLeft ? { at, end: at + toUs - fromUs } : { at });
}

function onKey(event: KeyboardEvent, playback: Playback, { fromUs, toUs }: ShownWindow): void {
  const { player } = playback;
  const target = event.target as Element;
  if (event.ctrlKey || event.metaKey || event.altKey || target.matches("input:not([type=range]), select"))
    return;
  if (event.key === " " && target.matches("button")) return;
  const jump = (direction: number) => (): void => {
    const timeUs = (player.timeUs ?? toUs) + (direction * (toUs - fromUs)) / (event.shiftKey ? 10 : 100);
    playback.seek(Math.max(fromUs, Math.min(toUs, timeUs)));
  };
  const action = {
    " ": playback.toggle,
    ArrowLeft: jump(-1),
    ArrowRight: jump(1),
    ",": () => player.step(-1),
    ".": () => player.step(1),
    "-": () => playback.shiftSpeed(-1),
    "+": () => playback.shiftSpeed(1),
    l: playback.goLive,
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}
