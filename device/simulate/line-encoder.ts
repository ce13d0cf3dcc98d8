import { UsageError } from "../../core/errors.ts";
import type { Cells } from "../../core/recording/frame.ts";
import { isPlainSeparator, LineParser, stripOf } from "../framing/line-parser.ts";
import type { TextProfile } from "../profile/profile.ts";

const USUAL_SEPARATORS = [",", " ", ";", "\t", "|", ":"];

/** Takes cells in wire order. Every value is written so that it reads back exactly. */
export class LineEncoder {
  readonly #profile: TextProfile;
  readonly #separator: string;
  /** Puts the frame's number before a line, where `strip` expects one. */
  readonly #numberEnd: string | undefined;
  #frames = 0;

  /** A pattern cannot be run backwards, so this looks for a way of writing that the profile reads back. */
  constructor(profile: TextProfile) {
    const { separator, strip, linePer } = profile;
    const usual = linePer === "row" ? [" ", ...USUAL_SEPARATORS] : USUAL_SEPARATORS;
    const separators = separator !== undefined && isPlainSeparator(separator) ? [separator] : usual;
    const parser = new LineParser(profile, 3);
    const numbered = (end: string): boolean => strip !== undefined && stripOf(strip).test(`7${end}`);
    const style = [...USUAL_SEPARATORS.filter(numbered), undefined]
      .flatMap((numberEnd) => separators.map((each) => ({ numberEnd, each })))
      .find(({ numberEnd, each }) => {
        const line = Buffer.from((numberEnd ? `7${numberEnd}` : "") + [10, 20, 30].join(each));
        return parser.parse(line, line.length) === 3 && parser.values.join() === "10,20,30";
      });
    if (!style)
      throw new UsageError("--profile: cannot work out a line that its separator and strip would read.");
    this.#profile = profile;
    this.#separator = style.each;
    this.#numberEnd = style.numberEnd;
  }

  encode(cells: Cells): Uint8Array {
    const { linePer, cols } = this.#profile;
    const lead = this.#numberEnd ? `${this.#frames++}${this.#numberEnd}` : "";
    const words = Array.from(cells, (value) => (Object.is(value, -0) ? "-0" : String(value)));
    if (linePer === "frame") return Buffer.from(`${lead}${words.join(this.#separator)}\r\n`);
    // Such firmware prints a space after every value, the last included.
    const end = this.#separator === " " ? " \r\n" : "\r\n";
    let text = "";
    for (let at = 0; at < words.length; at += cols)
      text += lead + words.slice(at, at + cols).join(this.#separator) + end;
    return Buffer.from(`${text}\r\n`);
  }
}
