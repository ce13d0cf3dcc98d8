/** The simulated mat as a bed of 192 by 90 cm, calibrated so that its sleeper weighs about 70 kg. */
export const DEMO_SIZE = { rows: 32, cols: 32 };

export const DEMO_HEADER = {
  calibrationConfiguration: {
    unit: "mmHg",
    table: [
      [5, 0],
      [2005, 100],
    ],
    cellPitchMm: [60, 28],
  },
  representationConfiguration: { fullScale: 50 },
};
