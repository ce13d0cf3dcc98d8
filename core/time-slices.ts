/** Long work gives way this often to the mat, or to a sink's ingest. */
const SLICE_MS = 5;

/** SQLite and caches answer at once, so work that awaits only them would keep the event loop to itself. */
export class TimeSlices {
  /** The first call gives way too, or many short pieces of work in a row would never do so. */
  #endsMs = -Infinity;

  async giveWay(): Promise<void> {
    if (performance.now() < this.#endsMs) return;
    await new Promise((resume) => setImmediate(resume));
    this.#endsMs = performance.now() + SLICE_MS;
  }
}
