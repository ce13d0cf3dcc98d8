/** An image to draw rectangles and ASCII text on, with no font or library of the machine's. */
import { encode } from "fast-png";
import font from "oled-font-5x7";

export type Colour = ArrayLike<number>;

export interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

const DOT_PX = 2;
export const TEXT_HEIGHT_PX: number = font.height * DOT_PX;
const ADVANCE_PX = (font.width + 1) * DOT_PX;

export function textWidthPx(text: string): number {
  return text.length * ADVANCE_PX;
}

export class Raster {
  readonly #width: number;
  readonly #height: number;
  readonly #rgb: Uint8Array;

  /** It starts white. */
  constructor(width: number, height: number) {
    this.#width = width;
    this.#height = height;
    this.#rgb = new Uint8Array(3 * width * height).fill(255);
  }

  fill({ x, y, width, height }: Box, colour: Colour): void {
    for (let down = y; down < y + height; down++)
      for (let across = x; across < x + width; across++)
        this.#rgb.set(colour, 3 * (down * this.#width + across));
  }

  /** From its top left corner. A glyph is a byte a column, with the top dot in the lowest bit. */
  write(text: string, x: number, y: number, colour: Colour): void {
    for (const [index, character] of [...text].entries()) {
      const glyph = font.lookup.indexOf(character) * font.width;
      for (let col = 0; col < font.width; col++) {
        for (let row = 0; row < font.height; row++) {
          if ((((font.fontData[glyph + col] ?? 0) >> row) & 1) === 0) continue;
          const corner = { x: x + index * ADVANCE_PX + col * DOT_PX, y: y + row * DOT_PX };
          this.fill({ ...corner, width: DOT_PX, height: DOT_PX }, colour);
        }
      }
    }
  }

  toPng(text: Record<string, string>): Uint8Array {
    return encode({ width: this.#width, height: this.#height, data: this.#rgb, channels: 3, text });
  }
}
