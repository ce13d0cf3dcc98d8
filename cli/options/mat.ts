import * as v from "valibot";
import { calibrationSchema } from "../../core/recording/calibration.ts";
import { idSchema, sideSchema } from "../../core/recording/header.ts";
import { baudSchema } from "../../device/profile/profile.ts";
import type { OptionGroup } from "./option-spec.ts";
import { mapping, path, pitchMm, whole } from "./quantities.ts";

/** Which mat, and what its values mean. */
export const MAT_OPTIONS = {
  source: { value: "PORT", help: 'the mat\'s serial port, or "simulated"', schema: path },
  profile: { value: "NAME|FILE", help: "the mat's dialect: a built-in profile or a YAML file", schema: path },
  mats: { nested: true, help: "several mats, each with options of its own", schema: v.array(v.unknown()) },
  rows: { value: "N", help: "rows of the mat, if not the profile's", schema: whole(sideSchema) },
  cols: { value: "N", help: "columns of the mat, if not the profile's", schema: whole(sideSchema) },
  baud: { value: "N", help: "baud rate, if not the profile's", schema: whole(baudSchema) },
  device: { value: "ID", help: "the mat's name in topics and at the sink", schema: idSchema },
  calibrationConfiguration: {
    nested: true,
    help: "tare, table, unit and cell pitch",
    schema: calibrationSchema,
  },
  representationConfiguration: { nested: true, help: "display settings, kept as they are", schema: mapping },
  cellPitch: {
    value: "MM",
    help: "distance between cells, such as 25, or 20x25 for rows and columns",
    schema: pitchMm,
  },
} as const satisfies OptionGroup;

export const MAT_KEYS = ["source", "profile", "rows", "cols", "baud", "device", "mats"] as const;

export const LISTEN_FOR_PROFILE = {
  profile: "a built-in profile or a YAML file (default: found by listening)",
};
