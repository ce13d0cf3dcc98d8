import type { Header } from "../../core/recording/header.ts";

/** Works something out once for a header, however many runs share it. */
export function perHeader<Result>(derive: (header: Header) => Result): (header: Header) => Result {
  const known = new WeakMap<Header, Result>();
  return (header) => {
    if (!known.has(header)) known.set(header, derive(header));
    return known.get(header) as Result;
  };
}
