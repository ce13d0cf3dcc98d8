import type { DeviceAnchor } from "../../core/recording/clock.ts";
import type { Outline } from "../../core/recording/source.ts";
import { StoreArchive } from "../store/store-archive.ts";

/**
 * Takes a recording's key wherever it takes a device, so that one cache, with one bound, serves both.
 * No id has a slash in it.
 */
export class ScopedArchive extends StoreArchive {
  override async outlines(scope: string): Promise<Outline[]> {
    const [device = scope, recording] = scope.split("/");
    return recording ? [await this.outline({ device, recording })] : super.outlines(device);
  }

  override anchors(scope?: string): Promise<DeviceAnchor[]> {
    return super.anchors(scope?.replace(/\/.*/, ""));
  }
}
