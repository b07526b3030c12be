// Text from users and from the server goes into the page through textContent only.

import { distanceAt, drawCurves, drawRays } from "./plots.js";

const COLOURS = ["#1f77d0", "#d9480f", "#2b9348", "#9c4dcc", "#b8860b", "#0e9aa7", "#d6336c", "#7a8699"];
const CURVE_STEP_DEG = 0.5;
const NUMBER_COLUMNS = { time_s: 3, ray_param_s_deg: 4, takeoff_deg: 2, incidence_deg: 2 };

const element = (id) => document.getElementById(id);
const phases = () => element("phase").value.split(/[\s,]+/).filter(Boolean).join(",");
let models = [];
let showing = new AbortController();

function urlOf(route, parameters = {}) {
  const url = new URL(route, document.baseURI);
  url.search = new URLSearchParams(parameters).toString().replaceAll("%2C", ",");
  return url;
}

async function ask(url, options = {}) {
  const token = element("token").value;
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  const reply = await fetch(url, { ...options, headers });
  if (reply.ok) return reply;
  if (reply.status === 401) element("token-field").hidden = false;
  const problem = await reply.json().catch(() => ({ detail: reply.statusText }));
  throw Object.assign(new Error(problem.detail), { problem });
}

async function raysOf(route, parameters, signal) {
  const reply = await ask(urlOf(route, parameters), { signal });
  return (await reply.json()).arrivals.filter((arrival) => arrival.status === "ok");
}

async function loadModels() {
  const listing = await (await ask(urlOf("v1/models"))).json();
  models = listing.models;
  element("model").replaceChildren(...models.map(({ name }) => new Option(name)));
  element("model").value = listing.default;
}

function palette() {
  const order = [];
  return (phase) => {
    if (!order.includes(phase)) order.push(phase);
    return COLOURS[order.indexOf(phase) % COLOURS.length];
  };
}

function showArrivals(arrivals, colourOf) {
  const body = element("arrivals");
  body.replaceChildren();
  for (const arrival of arrivals) {
    const numbers = Object.entries(NUMBER_COLUMNS).map(([name, digits]) => arrival[name]?.toFixed(digits));
    const line = body.insertRow();
    for (const text of [arrival.phase, ...numbers, arrival.method]) line.insertCell().textContent = text;
    line.cells[0].style.borderLeftColor = colourOf(arrival.phase);
  }
  element("missing").textContent = arrivals.length
    ? ""
    : "No ray of these phases arrives here. first_P and first_S answer at any distance.";
}

function showCurl(url) {
  const header = element("token").value ? ` -H "Authorization: Bearer $RAYFAN_TOKEN"` : "";
  element("curl").textContent = `curl${header} '${url.href.replaceAll("'", "%27")}'`;
}

async function show() {
  showing.abort();
  const { signal } = (showing = new AbortController());
  document.body.ariaBusy = "true";
  try {
    if (!models.length) await loadModels();
    const query = {
      model: element("model").value,
      phase: phases(),
      depth_km: element("depth").value,
      distance_deg: element("distance").value,
      arrivals: "all",
      ...(element("naming").value !== "taup" && { naming: element("naming").value }),
    };
    showCurl(urlOf("v1/times", query));
    await draw(query, signal);
    element("error").hidden = true;
  } catch (error) {
    if (signal.aborted) return;
    for (const id of ["arrivals", "missing", "curves", "rays"]) element(id).replaceChildren();
    element("error").textContent = error.message;
    element("error").hidden = false;
  }
  document.body.ariaBusy = "false";
}

async function draw(query, signal) {
  const sweep = Array.from({ length: 180 / CURVE_STEP_DEG + 1 }, (_, k) => k * CURVE_STEP_DEG);
  const arrivals = await raysOf("v1/times", query, signal);
  const [points, rays] = await Promise.all([
    raysOf("v1/times", { ...query, distance_deg: sweep.join(",") }, signal),
    raysOf("v1/paths", { ...query, step_km: 50 }, signal),
  ]);
  const colourOf = palette();
  const [depthKm, distanceDeg] = [Number(query.depth_km), Number(query.distance_deg)];
  const planet = models.find(({ name }) => name === query.model);
  showArrivals(arrivals, colourOf);
  drawCurves(element("curves"), { points, stepDeg: CURVE_STEP_DEG, arrivals, distanceDeg, colourOf });
  drawRays(element("rays"), { rays, planet, depthKm, distanceDeg, colourOf });
}

// The server reads the file, so its refusals tell which columns the file has.
async function postTable(file, route = "v1/pairs", extra = {}) {
  const options = { model: element("model").value, naming: element("naming").value, ...extra };
  const url = urlOf(route, { ...options, on_invalid: "flag", keep: "all", format: "csv" });
  try {
    return await ask(url, { method: "POST", body: file, headers: { "Content-Type": "text/csv" } });
  } catch (error) {
    const missing = error.problem?.row === null && error.problem.column;
    if (missing === "phase" && !extra.phase) return postTable(file, route, { phase: phases() });
    if (missing !== "event_lat") throw error;
    return postTable(file, "v1/times", extra).catch((other) => {
      const hasNoDistance = other.problem?.row === null && other.problem.column === "distance_deg";
      throw hasNoDistance ? error : other;
    });
  }
}

async function answerFile(file) {
  if (!file) return;
  const [link, status] = [element("download"), element("file-status")];
  link.hidden = true;
  status.className = "";
  status.textContent = `Working on ${file.name}…`;
  try {
    const reply = await postTable(file);
    URL.revokeObjectURL(link.href);
    link.href = URL.createObjectURL(await reply.blob());
    link.download = `${file.name.replace(/(\.\w+)?(\.gz)?$/, "")}-times.csv`;
    link.textContent = `Download ${link.download}`;
    link.hidden = false;
    status.textContent = `Rows: ${reply.headers.get("Rayfan-Status").replaceAll("=", " ")}.`;
  } catch (error) {
    status.className = "error";
    status.textContent = `${file.name}: ${error.message}`;
  }
  element("file").value = "";
}

element("query").addEventListener("submit", (event) => {
  event.preventDefault();
  show();
});
element("query").addEventListener("change", () => element("query").checkValidity() && show());
element("curves").addEventListener("click", (event) => {
  element("distance").value = distanceAt(element("curves"), event);
  show();
});
element("file").addEventListener("change", (event) => answerFile(event.target.files[0]));
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    element("drop").classList.toggle("over", kind === "dragover");
    if (kind === "drop") answerFile(event.dataTransfer.files[0]);
  });
}
show();
