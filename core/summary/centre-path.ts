import type { Point } from "./frame-measurer.ts";

const MAX_POINTS = 128;

export type Waypoint = readonly [seq: number, row: number, col: number];

/**
 * The centre of pressure's path, thinned for drawing to the frames whose seq is a multiple of a power
 * of two. Which frames those are does not depend on how the path was cut up and joined.
 */
export class CentrePath {
  stride: number;
  points: Waypoint[];

  constructor(stride = 1, points: Waypoint[] = []) {
    this.stride = stride;
    this.points = points;
  }

  add(seq: number, { row, col }: Point): void {
    if (seq % this.stride !== 0) return;
    this.points.push([seq, row, col]);
    if (this.points.length > MAX_POINTS) this.#thin(this.stride * 2);
  }

  append({ stride, points }: CentrePath): void {
    this.points.push(...points);
    this.#thin(Math.max(this.stride, stride));
  }

  #thin(leastStride: number): void {
    for (this.stride = leastStride; ; this.stride *= 2) {
      this.points = this.points.filter(([seq]) => seq % this.stride === 0);
      if (this.points.length <= MAX_POINTS) return;
      // Every recording has a frame 0, which no stride thins out.
      if (this.stride > Number.MAX_SAFE_INTEGER) this.points = this.points.filter((_, at) => at % 2 === 0);
    }
  }
}
