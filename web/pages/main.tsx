import { render } from "preact";
import { App } from "./app.tsx";
import { Api, ApiContext } from "./data/api.ts";

render(
  <ApiContext.Provider value={new Api()}>
    <App />
  </ApiContext.Provider>,
  document.getElementById("app") as HTMLElement,
);
