/**
 * Describes a mat to Home Assistant, as one device of its MQTT discovery. The entities read the `status`
 * and `summary` topics, so this adds no traffic beyond the description.
 */
import { calibrationOf } from "../core/recording/calibration.ts";
import { encodeJson } from "../core/wire/messages.ts";
import { objectIdOf, topicOf } from "../core/wire/topics.ts";
import type { Mat, MatHealth } from "../device/mat.ts";
import type { Transport } from "../mqtt/broker-link.ts";

export interface DescribedGateway {
  readonly device: string;
  readonly softwareVersion: string;
  readonly mat: Pick<Mat, "size" | "simulated">;
  readonly calibrationConfiguration?: unknown;
}

const MAT_STATES = { reading: 0, silent: 0, disconnected: 0 } satisfies Record<MatHealth["state"], 0>;

export class HomeAssistant {
  readonly #birthTopics: ReadonlySet<string>;
  readonly #configTopic: string;
  readonly #config: Uint8Array;
  #transport: Transport | undefined;
  #unconfirmed = false;

  constructor(discoveryPrefix: string, prefix: string, gateway: DescribedGateway) {
    // The birth topic is a setting of its own, which a new discovery prefix does not move. Users often do.
    this.#birthTopics = new Set(["homeassistant/status", `${discoveryPrefix}/status`]);
    this.#configTopic = `${discoveryPrefix}/device/${objectIdOf(gateway.device)}/config`;
    this.#config = encodeJson(configOf(prefix, gateway));
  }

  up(transport: Transport): void {
    this.#transport = transport;
    this.#unconfirmed = false;
    for (const topic of this.#birthTopics) transport.subscribe(topic);
    this.#announce();
  }

  message(topic: string, payload: Uint8Array, retained: boolean): void {
    // A retained birth message comes with each connection, which has been announced already.
    if (this.#birthTopics.has(topic) && !retained && new TextDecoder().decode(payload) === "online") {
      this.#announce();
    }
  }

  /** One at a time, so that a flood of birth messages cannot queue ahead of frames. */
  #announce(): void {
    if (this.#unconfirmed) return;
    this.#unconfirmed = true;
    const confirmed = (): void => {
      this.#unconfirmed = false;
    };
    this.#transport?.publish(this.#configTopic, this.#config, { retain: true, confirmed });
  }
}

/**
 * Jinja for a value in the message, or for None, which Home Assistant shows as unknown. The will has only
 * `state` and `device`, and a cleared topic has no `value_json` at all.
 */
function valueAt(...path: string[]): string {
  const steps = path.map((key, index) => `.get('${key}'${index < path.length - 1 ? ", {}" : ""})`);
  return `(value_json | default({}))${steps.join("")}`;
}

function template(value: string, expression: string): string {
  return `{% set v = ${value} %}{{ ${expression} }}`;
}

function configOf(prefix: string, gateway: DescribedGateway): object {
  const { device, softwareVersion, mat, calibrationConfiguration } = gateway;
  const { unit } = calibrationOf(calibrationConfiguration, mat.size);
  const id = `matlink_${objectIdOf(device)}`;
  const status = topicOf(prefix, device, "status");
  const availableIf = (condition: string): object[] => [
    { topic: status, value_template: `{{ 'online' if ${condition} else 'offline' }}` },
  ];
  const online = `${valueAt("state")} == 'online'`;
  // Without this, an unplugged mat would go on showing its last occupancy.
  const whileReading = availableIf(`${online} and ${valueAt("mat", "state")} == 'reading'`);
  const components = {
    occupancy: {
      platform: "binary_sensor",
      name: "Occupancy",
      device_class: "occupancy",
      value_template: template(
        valueAt("activity", "occupied"),
        "none if v is none else 'ON' if v else 'OFF'",
      ),
      availability: whileReading,
    },
    peak_pressure: {
      platform: "sensor",
      name: "Peak pressure",
      ...(unit !== "counts" && { device_class: "pressure" }),
      unit_of_measurement: unit,
      state_class: "measurement",
      suggested_display_precision: unit === "kPa" ? 1 : 0,
      state_topic: topicOf(prefix, device, "summary"),
      // The retained summary may be from before the mat was calibrated.
      value_template: template(
        valueAt("peakPressure"),
        `v | round(2) if v is number and ${valueAt("unit")} == '${unit}' else none`,
      ),
      availability: whileReading,
    },
    since_repositioning: {
      platform: "sensor",
      name: "Time since repositioning",
      device_class: "duration",
      unit_of_measurement: "min",
      state_class: "measurement",
      suggested_display_precision: 0,
      // In whole minutes, or its history would gain a row with every status.
      value_template: template(
        valueAt("activity", "sinceRepositioningS"),
        "(v // 60) | int if v is number else none",
      ),
      availability: whileReading,
    },
    mat_state: {
      platform: "sensor",
      name: "Mat state",
      device_class: "enum",
      options: Object.keys(MAT_STATES),
      entity_category: "diagnostic",
      value_template: `{{ ${valueAt("mat", "state")} }}`,
    },
    backlog: {
      platform: "sensor",
      name: "Backlog",
      unit_of_measurement: "frames",
      state_class: "measurement",
      entity_category: "diagnostic",
      value_template: `{{ ${valueAt("spool", "backlogFrames")} }}`,
    },
  };
  return {
    device: {
      identifiers: [id],
      name: device,
      model: `${mat.size.rows}×${mat.size.cols} ${mat.simulated ? "simulated " : ""}pressure mat`,
      sw_version: softwareVersion,
    },
    origin: { name: "matlink", sw_version: softwareVersion },
    state_topic: status,
    availability: availableIf(online),
    components: Object.fromEntries(
      Object.entries(components).map(([key, component]) => [
        key,
        { ...component, unique_id: `${id}_${key}` },
      ]),
    ),
  };
}
