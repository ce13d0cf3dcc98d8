/** Every mat, a page at a time. The server searches and counts, so a thousand cost the browser no more than ten. */
import type { JSX } from "preact";
import { FLEET_FILTERS, type FleetAnswer, type FleetFilter, type ServerAnswer } from "../../api/answers.ts";
import { usePolled } from "../data/polled.ts";
import { changeView, type View } from "../data/view.ts";
import { formatFigure, timeUsOf } from "../formatting.ts";
import { Choice } from "../parts/choice.tsx";
import { IconButton } from "../parts/icon.tsx";
import { Link } from "../parts/link.tsx";
import { Loading, Placeholder } from "../parts/placeholder.tsx";
import { MatCard } from "./mat-card.tsx";

const PAGE_MATS = 24;
const REFRESH_MS = 2000;

const TRY_COMMAND =
  "matlink gateway --source simulated --device bed1 \\\n  --spool spool --broker mqtt://127.0.0.1";

const FILTER_NAMES: Record<FleetFilter, string> = {
  all: "All",
  live: "Live",
  occupied: "Occupied",
  attention: "Attention",
};

export function FleetPage({ view, server }: { view: View; server: ServerAnswer }): JSX.Element {
  const { search = "", show = "all", page = 1 } = view;
  const offset = (page - 1) * PAGE_MATS;
  const query = { search, show, offset, limit: PAGE_MATS };
  const { answer, isCurrent, problem } = usePolled<FleetAnswer>("mats", query, REFRESH_MS);
  if (!answer || (problem && !problem.passes)) return <Loading problem={problem} />;
  if (answer.counts.all === 0 && search === "" && isCurrent) {
    return (
      <Placeholder title="No mats yet">
        A mat appears here as soon as its gateway reaches this {server.role}’s broker. To try one without
        hardware:
        <code>{TRY_COMMAND}</code>
      </Placeholder>
    );
  }

  const total = answer.counts[show];
  const turnTo = (next: number): void => {
    changeView({ page: next > 1 ? next : undefined });
    scrollTo(0, 0);
  };
  return (
    <>
      <div class="title">
        <h1>Mats</h1>
        <Choice
          label="Show"
          chosen={show}
          options={FLEET_FILTERS.map((filter) => [
            filter,
            <>
              {FILTER_NAMES[filter]} <small>{formatFigure(answer.counts[filter])}</small>
            </>,
          ])}
          onChoose={(filter) => changeView({ show: filter === "all" ? undefined : filter, page: undefined })}
        />
        <input
          type="search"
          class="push"
          placeholder="Find a mat"
          aria-label="Find a mat"
          value={search}
          onInput={({ currentTarget }) => changeView({ search: currentTarget.value, page: undefined })}
        />
      </div>
      {answer.mats.length === 0 && (
        <Placeholder title="No mat matches">
          <Link to={{}}>Show all mats</Link>
        </Placeholder>
      )}
      <div class="fleet">
        {answer.mats.map((mat) => (
          <MatCard key={mat.device} mat={mat} nowUs={timeUsOf(answer.time)} />
        ))}
      </div>
      {total > PAGE_MATS && offset < total && (
        <nav class="pager" aria-label="Pages">
          <IconButton
            icon="left"
            label="Previous page"
            disabled={page === 1}
            onClick={() => turnTo(page - 1)}
          />
          {formatFigure(offset + 1)}–{formatFigure(Math.min(total, offset + PAGE_MATS))} of{" "}
          {formatFigure(total)}
          <IconButton
            icon="right"
            label="Next page"
            disabled={offset + PAGE_MATS >= total}
            onClick={() => turnTo(page + 1)}
          />
        </nav>
      )}
    </>
  );
}
