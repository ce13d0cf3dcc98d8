/** `/api/export`. A piece is written only when the client has taken the one before. */
import * as v from "valibot";
import { messageOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { describeEmptyWindow } from "../../core/recording/extent.ts";
import { FramesRemovedError, PinnedArchive } from "../../core/recording/pinned-archive.ts";
import type { Damage, Gap, Source } from "../../core/recording/source.ts";
import { formatTime } from "../../core/recording/time.ts";
import type { Mats } from "../../core/serving/mats.ts";
import { FrameFinder } from "../../core/summary/frame-finder.ts";
import { EXPORT_FORMATS, exportSource, FORMAT_NAMES } from "../../formats/writers.ts";
import { AT_ONCE } from "../api/limits.ts";
import { ConcurrencyLimit } from "../guards/concurrency-limit.ts";
import { Refusal, type RouteContext } from "../request-context.ts";
import { boundedQuestionOf, matOf, queryOf } from "./query.ts";

const downloadQuery = v.object({
  format: v.optional(v.picklist(FORMAT_NAMES, `must be one of ${FORMAT_NAMES.join(", ")}`), "ndjson"),
});

export function downloadRoute(mats: Mats, log: Log): (context: RouteContext) => Promise<Response> {
  const downloads = new ConcurrencyLimit(AT_ONCE.sink.downloads, "downloads");
  const download = async (context: RouteContext): Promise<Response> => {
    const { format } = queryOf(context, downloadQuery);
    const { fromUs, toUs } = boundedQuestionOf(context);
    const { device, scope, ...mat } = await matOf(context, mats);
    const archive = new PinnedArchive(mat.archive, { fromUs, toUs });
    const { done } = context.env;
    downloads.take(context);

    const finder = await FrameFinder.open(archive, scope, done);
    if (!(await finder.sample({ fromUs, toUs, stepUs: 1, isEnough: () => true })))
      throw new Refusal(404, describeEmptyWindow(await finder.extent(), scope));
    // Both passes of a writer that reads twice see the same clock, and no frame that has come since.
    const anchors = await archive.anchors(scope);
    const source: Source = {
      kind: "sink",
      entries: () => finder.entries(({ earliestUs, latestUs }) => latestUs >= fromUs && earliestUs < toUs),
      anchors: async () => anchors,
      close: async () => undefined,
    };
    const onFlaw = (flaw: Damage | Gap): void => {
      if (flaw.kind === "damage") log.warn(`Left out of a download: ${flaw.where}: ${flaw.problem}`);
    };
    const pieces = exportSource(source, { format, device, fromUs, toUs, onFlaw, signal: done });
    // Before the headers go, while a format that cannot hold the window can still be refused.
    const first = await pieces.next();
    const stop = (): void => void pieces.return(undefined).catch(() => undefined);
    if (done.aborted) stop();
    else done.addEventListener("abort", stop, { once: true });

    const { mediaType, extensions } = EXPORT_FORMATS[format];
    const name = `${device}-${formatTime(fromUs).replace(/[-:]|\.\d+/g, "")}.${extensions[0]}`;
    const onFailure = (error: unknown): void => {
      if (!done.aborted) log.warn(`The download of ${name} broke off: ${messageOf(error)}`);
      // So that the client cannot take half a file for the whole.
      context.env.cut();
    };
    return context.body(streamOf(first, pieces, onFailure), 200, {
      "Content-Type": mediaType,
      "Content-Disposition": `attachment; filename="${name}"`,
      // Or the server would read ahead to see whether it can state a length.
      "Transfer-Encoding": "chunked",
    });
  };
  return (context) =>
    download(context).catch((error: unknown) => {
      throw error instanceof FramesRemovedError ? new Refusal(409, error.message) : error;
    });
}

function streamOf(
  first: IteratorResult<Uint8Array>,
  rest: AsyncIterator<Uint8Array>,
  onFailure: (error: unknown) => void,
): ReadableStream<Uint8Array> {
  let waiting: IteratorResult<Uint8Array> | undefined = first;
  return new ReadableStream(
    {
      async pull(stream) {
        try {
          const piece = waiting ?? (await rest.next());
          waiting = undefined;
          if (piece.done) stream.close();
          else stream.enqueue(piece.value);
        } catch (error) {
          onFailure(error);
        }
      },
    },
    { highWaterMark: 0 },
  );
}
