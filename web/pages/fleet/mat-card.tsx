import type { JSX } from "preact";
import type { FleetEntry } from "../../api/answers.ts";
import { Badges } from "../parts/badges.tsx";
import { Health } from "../parts/health.tsx";
import { Link } from "../parts/link.tsx";
import { Thumbnail } from "./thumbnail.tsx";

export function MatCard({ mat, nowUs }: { mat: FleetEntry; nowUs: number }): JSX.Element {
  return (
    <Link to={{ device: mat.device }} class="card mat-card">
      <Thumbnail device={mat.device} isLive={mat.state === "live"} />
      <div>
        <h2 title={mat.device}>{mat.device}</h2>
        <Badges mat={mat} />
        {mat.problem && (
          <p class="problem" title={mat.problem}>
            {mat.problem}
          </p>
        )}
        {mat.state === "uploaded" ? (
          <span class="health quiet">No gateway has reported for this mat.</span>
        ) : (
          <Health mat={mat} nowUs={nowUs} />
        )}
      </div>
    </Link>
  );
}
