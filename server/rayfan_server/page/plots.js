// The two pictures, as SVG.

const FRAME = { left: 58, right: 426, top: 10, bottom: 336 };
const PLANET_RADIUS = 172;

function add(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent.append(node);
  return node;
}

const xOf = (distanceDeg) => FRAME.left + ((FRAME.right - FRAME.left) * distanceDeg) / 180;

export function distanceAt(svg, event) {
  const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(
    svg.getScreenCTM().inverse(),
  );
  const distanceDeg = (180 * (x - FRAME.left)) / (FRAME.right - FRAME.left);
  return Math.min(180, Math.max(0, Math.round(distanceDeg)));
}

function roundStep(span) {
  const power = 10 ** Math.floor(Math.log10(span / 5));
  return power * [1, 2, 5, 10].find((factor) => span / (factor * power) <= 8);
}

function drawAxes(svg, longestS) {
  const step = roundStep(longestS);
  const top = step * Math.ceil(longestS / step);
  const yOf = (timeS) => FRAME.bottom - ((FRAME.bottom - FRAME.top) * timeS) / top;
  for (let timeS = 0; timeS <= top; timeS += step) {
    const y = yOf(timeS);
    add(svg, "line", { class: "grid", x1: FRAME.left, x2: FRAME.right, y1: y, y2: y });
    add(svg, "text", { x: FRAME.left - 5, y: y + 4, "text-anchor": "end" }, timeS);
  }
  for (let distanceDeg = 0; distanceDeg <= 180; distanceDeg += 30) {
    const x = xOf(distanceDeg);
    add(svg, "line", { class: "grid", x1: x, x2: x, y1: FRAME.top, y2: FRAME.bottom });
    add(svg, "text", { x, y: FRAME.bottom + 17, "text-anchor": "middle" }, distanceDeg);
  }
  add(svg, "text", { x: xOf(90), y: 374, "text-anchor": "middle" }, "Distance (°)");
  add(svg, "text", { transform: "translate(12 173) rotate(-90)", "text-anchor": "middle" }, "Time (s)");
  return yOf;
}

// Two neighbouring arrivals lie on one branch when their mean slowness explains the gap in time.
function segmentsOf(points, stepDeg) {
  const byRow = new Map();
  for (const point of points) byRow.set(point.row, [...(byRow.get(point.row) ?? []), point]);
  return points.flatMap((from) =>
    (byRow.get(from.row + 1) ?? [])
      .filter((to) => {
        const expectedS = (stepDeg * Math.abs(from.ray_param_s_deg + to.ray_param_s_deg)) / 2;
        return Math.abs(Math.abs(to.time_s - from.time_s) - expectedS) < 0.3 * stepDeg + 0.2 * expectedS;
      })
      .map((to) => [from, to]),
  );
}

export function drawCurves(svg, { points, stepDeg, arrivals, distanceDeg, colourOf }) {
  svg.replaceChildren();
  const yOf = drawAxes(svg, points.reduce((most, point) => Math.max(most, point.time_s), 10));
  const at = (point) => `${xOf(point.row * stepDeg).toFixed(1)} ${yOf(point.time_s).toFixed(1)}`;
  const x = xOf(Math.abs(distanceDeg - 360 * Math.round(distanceDeg / 360)));
  add(svg, "line", { class: "chosen", x1: x, x2: x, y1: FRAME.top, y2: FRAME.bottom });
  const labels = [];
  for (const phase of new Set(points.map((point) => point.phase))) {
    const own = points.filter((point) => point.phase === phase);
    const d = segmentsOf(own, stepDeg).map(([from, to]) => `M${at(from)}L${at(to)}`).join("");
    add(svg, "path", { class: "curve", d, stroke: colourOf(phase) });
    const spots = [1, 0.8, 0.6, 0.4, 0.2, 0].map((share) => {
      const point = own[Math.round(share * (own.length - 1))];
      return { phase, x: xOf(point.row * stepDeg), y: yOf(point.time_s) - 9 };
    });
    const isFree = (a) => labels.every((b) => Math.abs(a.x - b.x) > 44 || Math.abs(a.y - b.y) > 13);
    labels.push(spots.find(isFree) ?? spots[0]);
  }
  for (const { phase, x, y } of labels) {
    const anchor = x > FRAME.left + 40 ? "end" : "start";
    add(svg, "text", { class: "label", x, y, "text-anchor": anchor }, phase).style.fill = colourOf(phase);
  }
  for (const arrival of arrivals) {
    add(svg, "circle", { cx: x, cy: yOf(arrival.time_s), r: 3.2, fill: colourOf(arrival.phase) });
  }
}

export function drawRays(svg, { rays, planet, depthKm, distanceDeg, colourOf }) {
  svg.replaceChildren();
  const radiusOf = (depth) => PLANET_RADIUS * (1 - depth / planet.radius_km);
  const place = (depth, angleDeg) => {
    const angle = (Math.PI * angleDeg) / 180;
    return `${(radiusOf(depth) * Math.sin(angle)).toFixed(1)} ${(-radiusOf(depth) * Math.cos(angle)).toFixed(1)}`;
  };
  for (const depth of planet.interfaces_km) add(svg, "circle", { class: "interface", r: radiusOf(depth) });
  for (const depth of [0, planet.core_km, planet.inner_core_km]) {
    if (depth !== null) add(svg, "circle", { class: "shell", r: radiusOf(depth) });
  }
  const missBy = (angleDeg) => Math.abs(Math.sin((Math.PI * (angleDeg - distanceDeg)) / 360));
  for (const ray of rays) {
    // A ray that arrives the long way round leaves in the other direction.
    const end = ray.distance_deg.at(-1);
    const sense = missBy(end) <= missBy(-end) ? 1 : -1;
    const d = `M${ray.depth_km.map((depth, k) => place(depth, sense * ray.distance_deg[k])).join("L")}`;
    add(add(svg, "path", { class: "ray", d, stroke: colourOf(ray.phase) }), "title", {}, ray.phase);
  }
  const star = "M0-8 2-2.6 7.6-2.5 3.2 1 4.7 6.5 0 3.4-4.7 6.5-3.2 1-7.6-2.5-2-2.6Z";
  add(svg, "path", { class: "mark", d: star, transform: `translate(${place(depthKm, 0)})` });
  const station = `translate(${place(0, distanceDeg)}) rotate(${distanceDeg})`;
  add(svg, "path", { class: "mark", d: "M0 0-6-11H6Z", transform: station });
}
