import type { OptionGroup } from "./option-spec.ts";
import { ipAddress, path } from "./quantities.ts";

/** How the sink's own broker serves other machines. */
export const EMBEDDED_BROKER_OPTIONS = {
  brokerHost: {
    value: "ADDRESS",
    help: "where the embedded broker listens; beyond loopback it needs --broker-users (default: 127.0.0.1)",
    schema: ipAddress,
  },
  brokerUsers: {
    value: "FILE",
    help: "who may use the embedded broker, as lines of ROLE NAME PASSWORD",
    secret: true,
    schema: path,
  },
  brokerCert: { value: "FILE", help: "certificate with which the embedded broker takes TLS", schema: path },
  brokerKey: { value: "FILE", help: "private key of --broker-cert", secret: true, schema: path },
} as const satisfies OptionGroup;
