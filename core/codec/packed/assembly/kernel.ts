/**
 * The kernel of the `packed` codec, in AssemblyScript. It holds one batch's state at a time.
 * After a change in this folder, run `npm run build:kernel`.
 */
import { resetArena } from "./arena";
import { startCoder } from "./range-coder";

export { codeFrame, startFrames } from "./frame-model";
export { codeSigned, codeUnsigned, newNumberModel } from "./number-model";
export { finishCoder, streamAddress } from "./range-coder";

export function startBatch(decoding: bool, inputBytes: usize): void {
  resetArena();
  startCoder(decoding, inputBytes);
}
