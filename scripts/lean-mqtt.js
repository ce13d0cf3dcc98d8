// MQTT.js loads every transport at its first connection, with HTTP, TLS and a SOCKS client behind them.
// This makes each wait until it is used, and leaves out what only a browser needs.

/** What MQTT.js takes from each of its transports. */
const TRANSPORTS = { "./ws": "streamBuilder", "./tls": "default", "./socks": "default" };

/** @type {import("esbuild").Plugin} */
export const leanMqtt = {
  name: "lean-mqtt",
  setup(build) {
    const namespace = "lean-mqtt";
    build.onResolve(
      { filter: /^\.\/(ws|tls|socks)$/, namespace: "file" },
      ({ path, importer, resolveDir }) =>
        /node_modules.mqtt.build.lib.connect/.test(importer)
          ? { path, namespace, pluginData: resolveDir }
          : undefined,
    );
    build.onLoad({ filter: /^\.\//, namespace }, ({ path, pluginData }) => {
      const name = TRANSPORTS[/** @type {keyof typeof TRANSPORTS} */ (path)];
      const call = `(...args) => require("${path}.js").${name}(...args)`;
      return { contents: `module.exports = { __esModule: true, ${name}: ${call} };`, resolveDir: pluginData };
    });

    build.onResolve({ filter: /^(worker-timers|readable-stream)$/ }, ({ path }) => ({ path, namespace }));
    build.onLoad({ filter: /^worker-timers$/, namespace }, () => ({ contents: "module.exports = {};" }));
    // The package is a copy of Node 18's module.
    build.onLoad({ filter: /^readable-stream$/, namespace }, () => ({
      contents: 'module.exports = require("node:stream");',
    }));
  },
};
