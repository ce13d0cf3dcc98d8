import type { JSX } from "preact";
import type { FleetEntry } from "../../api/answers.ts";
import { formatAgo, formatFrames, NO_FIGURE, timeUsOf } from "../formatting.ts";

export function Health({ mat, nowUs }: { mat: FleetEntry; nowUs: number }): JSX.Element {
  return (
    <dl class="health">
      <div>
        <dt>Last seen</dt>
        <dd>{mat.lastSeen ? formatAgo(timeUsOf(mat.lastSeen), nowUs) : NO_FIGURE}</dd>
      </div>
      <div>
        <dt>Backlog</dt>
        <dd>{mat.backlogFrames === 0 ? "none" : formatFrames(mat.backlogFrames)}</dd>
      </div>
      <div>
        <dt>Lost</dt>
        <dd class={mat.lostFrames ? "problem" : undefined}>
          {mat.lostFrames === 0 ? "none" : formatFrames(mat.lostFrames)}
        </dd>
      </div>
    </dl>
  );
}
