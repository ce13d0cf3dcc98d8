/**
 * The way into the WebAssembly kernel, whose source is in assembly/. Its calls run in either
 * direction: each takes the value to write, which a decoder ignores, and returns the value coded.
 */
import { FormatError } from "../../errors.ts";
import type { Size } from "../../recording/frame.ts";
import { KERNEL_BASE64 } from "./kernel.generated.ts";

interface Kernel {
  readonly memory: { readonly buffer: ArrayBuffer };
  streamAddress(bytes: number): number;
  startBatch(decoding: boolean, inputBytes: number): void;
  newNumberModel(): number;
  codeUnsigned(model: number, given: bigint): bigint;
  codeSigned(model: number, given: bigint): bigint;
  startFrames(rows: number, cols: number, levelCount: number): number;
  codeFrame(isNew: boolean): 0 | 1;
  finishCoder(): number;
}

/** As much of the global as is used here. TypeScript declares it only along with the DOM. */
declare const WebAssembly: {
  validate(bytes: Uint8Array): boolean;
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { readonly exports: Kernel };
};

/** Codes integers of up to 64 bits, and learns their usual size. */
export interface NumberModel {
  unsigned(given?: bigint): bigint;
  signed(given?: bigint): bigint;
}

export interface FrameModel {
  /** Fill it before writing a new frame, and read it after reading one. Any coding may detach it. */
  levels(): Int32Array;
  /** Codes whether the frame is new, and if so its levels. */
  code(isNew?: boolean): boolean;
}

// One instance serves every batch, because each reserves gigabytes of address space until it is
// collected. A batch is coded within one synchronous call, and the next one wipes all that it left.
let sharedKernel: Kernel | undefined;

function loadKernel(): Kernel {
  const bytes = Uint8Array.from(atob(KERNEL_BASE64), (char) => char.charCodeAt(0));
  if (typeof WebAssembly === "undefined" || !WebAssembly.validate(bytes)) {
    throw new Error(
      "The packed codec needs WebAssembly SIMD, which takes SSE4.1 or NEON. " +
        "Give a virtual machine its host's CPU type, or have gateways use --codec plain.",
    );
  }
  const imports = { "range-coder": { refuseCutShort, refuseDamaged } };
  return new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports;
}

function refuseCutShort(): never {
  throw new FormatError("packed data: cut short");
}

function refuseDamaged(): never {
  throw new FormatError("packed data: damaged, or not of the size that its batch states");
}

/** Reads `input`, or without it writes. Making a coder ends the one before. */
export class Coder {
  readonly #kernel: Kernel;

  constructor(input?: Uint8Array) {
    sharedKernel ??= loadKernel();
    this.#kernel = sharedKernel;
    if (input) this.#stream(input.length).set(input);
    this.#kernel.startBatch(input !== undefined, input?.length ?? 0);
  }

  numberModel(): NumberModel {
    const kernel = this.#kernel;
    const model = kernel.newNumberModel();
    return {
      unsigned: (given = 0n) => BigInt.asUintN(64, kernel.codeUnsigned(model, given)),
      signed: (given = 0n) => kernel.codeSigned(model, given),
    };
  }

  frameModel({ rows, cols }: Size, levelCount: number): FrameModel {
    const kernel = this.#kernel;
    const address = kernel.startFrames(rows, cols, levelCount);
    return {
      levels: () => new Int32Array(kernel.memory.buffer, address, rows * cols),
      code: (isNew = false) => kernel.codeFrame(isNew) === 1,
    };
  }

  finishWriting(): Uint8Array {
    return this.#stream(this.#kernel.finishCoder()).slice();
  }

  finishReading(): void {
    this.#kernel.finishCoder();
  }

  #stream(bytes: number): Uint8Array {
    const address = this.#kernel.streamAddress(bytes);
    return new Uint8Array(this.#kernel.memory.buffer, address, bytes);
  }
}

/** The largest step that all of `values` are multiples of, or 1 if all are zero. Euclid's algorithm. */
export function commonStep(values: Iterable<bigint>): bigint {
  let step = 0n;
  for (const value of values) {
    for (let rest = value < 0n ? -value : value; rest !== 0n; ) [step, rest] = [rest, step % rest];
    if (step === 1n) break;
  }
  return step || 1n;
}
