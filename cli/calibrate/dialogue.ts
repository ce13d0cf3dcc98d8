import { createInterface } from "node:readline";
import * as v from "valibot";
import type { TextSchema } from "../options/quantities.ts";
import { stopped } from "../stop-signal.ts";

/** Questions on stderr and answers from stdin, which may be a pipe. */
export class Dialogue {
  readonly #reader = createInterface({ input: process.stdin, terminal: false });
  readonly #lines = this.#reader[Symbol.asyncIterator]();
  readonly #signal: AbortSignal;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  say(text: string): void {
    console.error(text);
  }

  /** The end of the input answers every question with nothing. */
  async ask(question: string): Promise<string> {
    process.stderr.write(`${question} `);
    const line = await Promise.race([this.#lines.next(), stopped(this.#signal)]);
    if (!line || line.done || !process.stdin.isTTY) process.stderr.write("\n");
    this.#signal.throwIfAborted();
    return String(line?.value ?? "").trim();
  }

  /** Asks until the answer fits. Undefined for an empty one. */
  async askFor<Value>(question: string, schema: TextSchema<Value>): Promise<Value | undefined> {
    for (let answer = await this.ask(question); answer !== ""; answer = await this.ask(question)) {
      const result = v.safeParse(schema, answer);
      if (result.success) return result.output;
      this.say(`  That ${result.issues[0].message}.`);
    }
    return undefined;
  }

  close(): void {
    this.#reader.close();
  }
}
