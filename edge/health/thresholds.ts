/** Where `matlink status` and `matlink doctor` start to call a figure a problem. */

/** A link that fails in the evening is seldom mended before the next day. */
export const LEAST_ROOM_HOURS = 24;

/** A Raspberry Pi slows its processor from here on. */
export const HOT_C = 80;
