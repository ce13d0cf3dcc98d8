import { expect, test } from "vitest";
import { HomeAssistant } from "../../edge/home-assistant.ts";

function connected(device) {
  const sent = [];
  const subscribed = [];
  const mat = { size: { rows: 2, cols: 3 }, simulated: false };
  const homeAssistant = new HomeAssistant("ha", "lab", { device, softwareVersion: "1", mat });
  const transport = {
    subscribe: (topic) => subscribed.push(topic),
    publish: (topic, payload, { confirmed }) =>
      sent.push({ topic, config: JSON.parse(Buffer.from(payload)), confirmed }),
  };
  homeAssistant.up(transport);
  const birth = (retained = false) => homeAssistant.message("ha/status", Buffer.from("online"), retained);
  return { sent, subscribed, birth, reconnect: () => homeAssistant.up(transport) };
}

test("every device id gives a topic that Home Assistant takes, and entity ids of its own", () => {
  const sent = ["bed.1", "bed_1", "bed-1"].map((device) => connected(device).sent[0]);
  for (const { topic } of sent) expect(topic).toMatch(/^ha\/device\/[a-zA-Z0-9_-]+\/config$/);
  const ids = sent.flatMap(({ config }) => Object.values(config.components).map((each) => each.unique_id));
  expect(new Set(sent.map(({ topic }) => topic)).size).toBe(3);
  expect(new Set(ids).size).toBe(15);
});

test("counts are not passed off as a pressure, whose units Home Assistant checks", () => {
  const peak = connected("bed1").sent[0].config.components.peak_pressure;
  expect(peak).toMatchObject({ unit_of_measurement: "counts", state_topic: "lab/bed1/summary" });
  expect(peak).not.toHaveProperty("device_class");
});

test("with another discovery prefix, the default birth topic is still heard", () => {
  expect(connected("bed1").subscribed).toEqual(["homeassistant/status", "ha/status"]);
});

test("birth messages cause one announcement at a time, a retained one none, and a reconnection one", () => {
  const { sent, birth, reconnect } = connected("bed1");
  sent[0].confirmed();
  birth(true);
  expect(sent).toHaveLength(1);
  for (let count = 0; count < 100; count++) birth();
  expect(sent).toHaveLength(2);
  reconnect();
  expect(sent).toHaveLength(3);
});
