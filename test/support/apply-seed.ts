/** Runs before each test file. A seed that a test passes to fast-check itself still wins. */
import fc from "fast-check";
import { inject } from "vitest";

fc.configureGlobal({ seed: inject("seed") });
