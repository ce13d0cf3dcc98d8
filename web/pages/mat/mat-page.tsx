import type { JSX } from "preact";
import type {
  ExtentAnswer,
  FleetAnswer,
  FleetEntry,
  ImportsAnswer,
  ServerAnswer,
} from "../../api/answers.ts";
import type { Subject } from "../data/api.ts";
import { usePolled } from "../data/polled.ts";
import type { View } from "../data/view.ts";
import { timeUsOf } from "../formatting.ts";
import { Badges } from "../parts/badges.tsx";
import { Health } from "../parts/health.tsx";
import { Link } from "../parts/link.tsx";
import { Loading, Placeholder } from "../parts/placeholder.tsx";
import { EventsCard } from "./events-card.tsx";
import { FrameCard } from "./frame-card.tsx";
import { FrameFigures } from "./frame-figures.tsx";
import { usePlayback } from "./playback.ts";
import { RangeCard } from "./range-card.tsx";
import { chosenOf, RecordingChoice } from "./recording-choice.tsx";
import { type ShownWindow, shownWindowOf } from "./shown-window.ts";
import { TimelineCard } from "./timeline-card.tsx";

interface MatPageProps {
  readonly device: string;
  readonly view: View;
  readonly server: ServerAnswer;
}

export function MatPage({ device, view, server }: MatPageProps): JSX.Element {
  const { answer, problem } = usePolled<FleetAnswer>("mats", { device }, 1500);
  const mat = answer?.mats[0];
  const isUploaded = mat?.state === "uploaded";
  const files = usePolled<ImportsAnswer>(isUploaded ? "imports" : undefined, { device }, 30_000);
  if (problem?.status === 404) {
    return (
      <Placeholder title={`There is no mat called ${device}`}>
        It will appear here if its gateway reports. <Link to={{}}>Show all mats</Link>
      </Placeholder>
    );
  }
  if (!answer || !mat) return <Loading problem={problem} />;
  if (isUploaded && !files.answer) return <Loading problem={files.problem} />;
  const nowUs = timeUsOf(answer.time);
  const imports = (isUploaded && files.answer?.imports) || [];
  const recording = chosenOf(imports, view.recording);
  return (
    <>
      <div class="title">
        <Link to={{}} class="crumb">
          Mats
        </Link>
        <h1>{device}</h1>
        <Badges mat={mat} />
        {mat.lastSeen && <Health mat={mat} nowUs={nowUs} />}
        {imports.length > 1 && <RecordingChoice imports={imports} chosen={recording} />}
      </div>
      {mat.problem && <p class="notice">{mat.problem}</p>}
      <Recorded
        key={recording}
        subject={{ device, recording }}
        mat={mat}
        nowUs={nowUs}
        view={view}
        server={server}
      />
    </>
  );
}

interface RecordedProps extends Omit<MatPageProps, "device"> {
  readonly mat: FleetEntry;
  readonly subject: Subject;
}

function Recorded({ nowUs, ...props }: RecordedProps & { nowUs: number }): JSX.Element {
  const { state } = props.mat;
  const { answer: extent, problem } = usePolled<ExtentAnswer>("extent", { ...props.subject }, (last) =>
    last.to ? 30_000 : 1000,
  );
  if (!extent) return <Loading problem={problem} />;
  // A gateway has live frames before it has any on its card, and even when the card has failed.
  if (!extent.to && !(state === "live" && props.server.role === "gateway"))
    return <Placeholder title="No frames yet">The picture appears as soon as the mat sends one.</Placeholder>;
  const shown = shownWindowOf(props.view, extent, nowUs, {
    isUploaded: state === "uploaded",
    role: props.server.role,
  });
  return <Cards {...props} shown={shown} />;
}

function Cards({ mat, subject, view, server, shown }: RecordedProps & { shown: ShownWindow }): JSX.Element {
  const playback = usePlayback(mat, subject, view, shown);
  const { from, to } = view;
  const selection =
    from !== undefined && to !== undefined && from < to ? { fromUs: from, toUs: to } : undefined;
  return (
    <div class="mat">
      <FrameCard player={playback.player} mat={mat} view={view} />
      <FrameFigures player={playback.player} mat={mat} />
      <TimelineCard
        mat={mat}
        subject={subject}
        playback={playback}
        shown={shown}
        selection={selection}
        isFollowing={view.end === undefined}
      />
      <RangeCard
        subject={subject}
        view={view}
        formats={server.formats}
        range={selection ?? shown}
        isSelected={!!selection}
      />
      <EventsCard subject={subject} range={selection ?? shown} onSeek={playback.seek} />
    </div>
  );
}
