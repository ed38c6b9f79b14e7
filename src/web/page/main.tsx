import "uplot/dist/uPlot.min.css";
import "./styles/base.css";
import "./styles/overview.css";
import "./styles/plots.css";
import "./styles/search.css";
import "./styles/xp.css";
import { render } from "preact";
import { App } from "./app.js";
import { exportedSource } from "./data/exported.js";
import { SERVER } from "./data/source.js";

const frozen = document.getElementById("frozen")?.textContent;
render(
  <App source={frozen ? exportedSource(JSON.parse(frozen)) : SERVER} />,
  document.getElementById("app") ?? document.body,
);
