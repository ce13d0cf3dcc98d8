import { expect, test } from "vitest";
import {
  describeAddress,
  parsePostgresUrl,
  usesTls,
} from "../../cloud-sink/store/postgres/postgres-address.ts";

const parse = (url) => parsePostgresUrl(url, "--database");

test.each([
  ["postgres://me:pw@db.example/mats", "postgres://db.example:5432/mats", true],
  ["postgresql://db.example:6432/mats?sslmode=disable&password=pw", "postgres://db.example:6432/mats", false],
  ["postgres://127.0.0.1.example/mats", "postgres://127.0.0.1.example:5432/mats", true],
  ["postgres://[::1]/mats", "postgres://[::1]:5432/mats", false],
  ["postgres://localhost/mats?sslmode=require", "postgres://localhost:5432/mats", true],
  ["postgres://me@/mats?host=/run/postgresql", "postgres:///mats?host=/run/postgresql", false],
  ["postgres://%2Frun%2Fpostgresql/mats", "postgres:///mats?host=/run/postgresql", false],
])("%s is %s, with TLS %s", (url, shown, tls) => {
  expect([describeAddress(parse(url)), usesTls(parse(url))]).toEqual([shown, tls]);
});

test.each([
  ["postgres://me:hunter2@db", "must be a URL"],
  ["postgres://me:12/hunter2@db", "must be a URL"],
  ["postgres://me:hunter2#x@db/mats", "must be a URL"],
  ["mysql://me:hunter2@db/mats", "must be a URL"],
  ["postgres://db/mats?sslmode=prefer", "sslmode must be"],
  ["postgres://db/mats?hunter2", "takes only sslmode"],
  ["postgres://db/mats?port=hunter2", "the port"],
])("%s is refused, and not repeated", (url, problem) => {
  expect(() => parse(url)).toThrow(problem);
  expect(() => parse(url)).not.toThrow("hunter2");
});

test.each(["100% sure", "a@b%", "%zz:%"])("the password %s is read as it was typed", (password) => {
  expect(parse(`postgres://me:${password}@db/mats`)).toMatchObject({ user: "me", password, host: "db" });
});
