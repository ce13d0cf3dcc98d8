import fc from "fast-check";

/** The values of one frame: counts, signed integers or any finite doubles. */
export const cellValues = (count) =>
  fc.oneof(
    ...[fc.nat(65_535), fc.integer(), fc.double({ noNaN: true, noDefaultInfinity: true })].map((value) =>
      fc.array(value, { minLength: count, maxLength: count }),
    ),
  );
