/** Skips a test that lacks something, and says what. `.ci/run` turns that into a failure. */
export function needs(context, present, what) {
  if (present) return;
  if (process.env.MATLINK_TEST_NO_SKIP) throw new Error(`This test needs ${what}`);
  context.skip(`needs ${what}`);
}

export const needsTestData = (context) =>
  needs(context, process.env.MATLINK_TEST_DATA, "MATLINK_TEST_DATA, the folder of real recordings");
