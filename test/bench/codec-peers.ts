/** Other ways to shrink a batch. Each gives the bytes of its cells alone, with no times and no envelope. */
import { execFileSync, spawnSync } from "node:child_process";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";

/** Little-endian u16, frame after frame. */
export const rawBytesOf = ({ frames }) =>
  Buffer.concat(frames.map(({ cells }) => new Uint8Array(cells.buffer, cells.byteOffset, cells.byteLength)));

const pipeThrough = (command, args, input) => execFileSync(command, args, { input, maxBuffer: 2 ** 28 });

function ffv1Bytes(batch) {
  const input = `-f rawvideo -pix_fmt gray16le -s ${batch.cols}x${batch.rows} -i -`;
  // One key frame, so that the coder's statistics carry through the batch, and no container.
  const output = `-threads 1 -c:v ffv1 -level 1 -coder range_tab -g ${batch.frames.length} -f rawvideo -`;
  const bytesWith = (context) =>
    pipeThrough("ffmpeg", `-v error ${input} -context ${context} ${output}`.split(" "), rawBytesOf(batch))
      .length;
  return Math.min(bytesWith(0), bytesWith(1));
}

/** Each cell less its value a frame before, zigzagged; all the low bytes, then all the high ones. */
function deltaBrotliBytes({ frames, rows, cols }) {
  const count = frames.length * rows * cols;
  const planes = new Uint8Array(2 * count);
  for (const [index, { cells }] of frames.entries()) {
    cells.forEach((value, cell) => {
      const delta = ((value - (frames[index - 1]?.cells[cell] ?? 0)) << 16) >> 16;
      const zigzag = (delta << 1) ^ (delta >> 15);
      planes[index * rows * cols + cell] = zigzag;
      planes[count + index * rows * cols + cell] = zigzag >> 8;
    });
  }
  return brotliCompressSync(planes, { params: { [constants.BROTLI_PARAM_QUALITY]: 11 } }).length;
}

export const gzip = (raw) => gzipSync(raw, { level: 6 });

export const PEERS = [
  { name: "gzip", bytesOf: (batch) => gzip(rawBytesOf(batch)).length },
  {
    name: "xz -9e",
    tool: { command: "xz", debianPackage: "xz-utils" },
    bytesOf: (batch) => pipeThrough("xz", ["-9e", "--threads=1"], rawBytesOf(batch)).length,
  },
  { name: "FFV1", tool: { command: "ffmpeg", debianPackage: "ffmpeg" }, bytesOf: ffv1Bytes },
  { name: "delta + brotli 11", bytesOf: deltaBrotliBytes },
];

export const isInstalled = ({ tool }) =>
  !tool || !spawnSync(tool.command, ["--help"], { stdio: "ignore" }).error;
