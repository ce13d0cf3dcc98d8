import type { JSX } from "preact";
import type { FleetEntry, MatState } from "../../api/answers.ts";

const STATES: Record<MatState, readonly [label: string, tone: string]> = {
  live: ["Live", "good"],
  silent: ["Mat silent", "warning"],
  disconnected: ["Mat unplugged", "bad"],
  overdue: ["Not heard from", "warning"],
  offline: ["Offline", "bad"],
  starting: ["Starting", "warning"],
  uploaded: ["Uploaded", ""],
};

export function Badges({ mat }: { mat: FleetEntry }): JSX.Element {
  const [label, tone] = STATES[mat.state];
  return (
    <span class="badges">
      <span class={`badge dot ${tone}`}>{label}</span>
      {mat.occupied !== null && (
        <span class={mat.occupied ? "badge occupied" : "badge"}>{mat.occupied ? "Occupied" : "Vacant"}</span>
      )}
      {mat.pressureHeld && <span class="badge bad">Pressure held</span>}
      {mat.timeConfirmed === false && (
        <span
          class="badge warning"
          title="Neither NTP nor a sink has confirmed the gateway’s clock, so its times may be wrong"
        >
          Clock unconfirmed
        </span>
      )}
      {mat.simulated && <span class="badge">Simulated</span>}
    </span>
  );
}
