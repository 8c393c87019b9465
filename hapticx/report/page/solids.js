// The scene in space, drawn by plotly.js. Its data comes from scene.py, in mm in the base frame.
// It is shown on a stage, whose z is up. Points are flat lists of x, y and z in turn.

const plotlyReady = (async () => {
  // Plotly reads letters back from a canvas without saying that it will, and Chromium warns of that.
  const { getContext } = HTMLCanvasElement.prototype;
  HTMLCanvasElement.prototype.getContext = function (kind, options) {
    return getContext.call(this, kind, kind === "2d" ? { willReadFrequently: true, ...options } : options);
  };
  const packed = Uint8Array.from(atob(PACKED_PLOTLY), (letter) => letter.charCodeAt(0));
  const source = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const code = await new Response(source).text();
  document.head.append(html("script", {}, code));
})();

const TOOL_OPACITY = 0.65; // the force and the plan begin inside it
const LIGHT = { x: -1e5, y: 1e5, z: 0 };
const REACH = 3; // of the axes, in sizes of the scene, as Plotly cuts off what is beyond them

const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];
const plus = (a, b, times = 1) => a.map((value, k) => value + times * b[k]);

function rotated([x, y, z, w], vector) {
  const twice = cross([x, y, z], vector).map((value) => 2 * value);
  return plus(plus(vector, twice, w), cross([x, y, z], twice));
}

// `points` of a part at `pose`, in the base frame. The factors that stretch its axes may follow the pose.
function placed(pose, points) {
  const turn = pose.slice(3, 7), moved = [];
  const point = (i) => [0, 1, 2].map((k) => points[i + k] * (pose[7 + k] ?? 1));
  for (let i = 0; i < points.length; i += 3) moved.push(...plus(rotated(turn, point(i)), pose));
  return moved;
}

// The shaft and the four barbs of an arrow, as pairs of points.
function arrow(tail, way, barb) {
  const length = Math.hypot(...way), along = way.map((value) => value / length), head = plus(tail, way);
  const normal = cross(along, Math.abs(along[0]) < 0.7 ? [1, 0, 0] : [0, 1, 0]);
  const side = normal.map((value) => value / Math.hypot(...normal)), neck = plus(head, along, -barb);
  const barbs = [side, cross(along, side)].flatMap((out) => [-0.4, 0.4].map((by) => [head, plus(neck, out, by * barb)]));
  return [tail, head, barbs].flat(3);
}

function solidScene(scene) {
  const { frames, shapes, stage, bounds } = scene;
  const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const back = [-stage[3], -stage[4], -stage[5], stage[6]];
  const middle = [0, 1, 2].map((k) => (bounds[k] + bounds[k + 3]) / 2);
  const size = Math.hypot(...[0, 1, 2].map((k) => bounds[k + 3] - bounds[k]));
  const perNewton = (0.25 * size) / Math.max(1, ...frames.force.map((force) => Math.hypot(...force)));
  const ruler = 10 ** Math.floor(Math.log10(size / 3));

  // Plotly's coordinates of `points`. It starts a new line after a gap, which comes every `run` points.
  function columns(points, run = Infinity) {
    const x = [], y = [], z = [];
    for (let i = 0; i < points.length; i += 3) {
      if (i && (i / 3) % run === 0) for (const column of [x, y, z]) column.push(null);
      const point = rotated(back, plus(points.slice(i, i + 3), stage, -1));
      [x, y, z].forEach((column, k) => column.push(point[k]));
    }
    return { x, y, z };
  }

  const lines = (name, points, color, width, opacity = 1, run = 2) =>
    ({ type: "scatter3d", mode: "lines", name, ...columns(points, run), line: { color, width }, opacity });

  function body(name, model, pose, colour, edge, opacity = 1) {
    if (!model?.pieces || !pose) return [];
    const surface = ({ finish, vertices, faces }) => {
      const [i, j, k] = [0, 1, 2].map((corner) => faces.filter((_, n) => n % 3 === corner));
      const lighting = { ambient: finish === "section" ? 0.68 : 0.8, diffuse: 0.3, specular: 0, facenormalsepsilon: 0 };
      return {
        type: "mesh3d", name, ...columns(placed(pose, vertices)), i, j, k, color: colour,
        opacity: finish === "glass" ? 0.16 : opacity, flatshading: true, lighting, lightposition: LIGHT,
      };
    };
    return [
      ...model.pieces.map(surface),
      lines(name, placed(pose, model.edges), edge, 2), lines(name, placed(pose, model.clear), edge, 2, 0.35),
    ];
  }

  const corner = placed(stage, [bounds[0] - ruler, bounds[1], bounds[2]]);
  const axisEnds = (length) => [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map((axis) => plus(corner, axis, length));
  const axisLabels = () => axisEnds(1.25 * ruler).map((end, k) => {
    const { x: [x], y: [y], z: [z] } = columns(end);
    return { x, y, z, text: "xyz"[k], showarrow: false, font: { color: style("muted") } };
  });

  function traces(i) {
    const best = frames.estimate[i] && shapes[frames.shape[i]], force = frames.force[i];
    const particles = ([place, weight, poses]) => lines("particles",
      poses.flatMap((pose) => placed(pose, shapes[place].outline)), shapes[place].colour, 2, 0.3 + 0.3 * weight);
    const [plan, ...rollouts] = scene.plans[frames.plan[i]];
    return [
      ...body("tool", scene.tool, frames.pose[i], style("tool"), style("edge"), TOOL_OPACITY),
      ...body("hidden object", scene.truth, frames.truth[i], style("object"), style("truth")),
      ...body("estimate", best, frames.estimate[i], style("object"), style("truth")),
      best && lines("estimate", placed(frames.estimate[i], best.outline), best.colour, 6),
      frames.command[i] && lines("command", placed(frames.command[i], scene.tool.outline), style("edge"), 2, 0.4),
      ...scene.clouds[frames.cloud[i]].map(particles),
      plan && lines("rollouts", plan.flat(), style("plan"), 6, 1, Infinity),
      plan && lines("rollouts", rollouts.flat(2), style("plan"), 2, 0.35, plan.length),
      frames.pose[i] && perNewton * Math.hypot(...force) > size / 40 && lines("force",
        arrow(placed(frames.pose[i], scene.seat), force.map((value) => perNewton * value), size / 40), style("ink"), 6),
      lines("base axes", axisEnds(ruler).flatMap((end) => [...corner, ...end]), style("muted"), 3),
    ].filter((trace) => trace && trace.x.length && boxes.get(trace.name)?.checked !== false);
  }

  const axis = (k) => ({ visible: false, showspikes: false, range: [-1, 1].map((side) => middle[k] + side * REACH * size) });
  const layout = () => ({
    showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 },
    scene: {
      xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), hovermode: false, dragmode: "turntable", annotations: axisLabels(),
      aspectmode: "manual", aspectratio: { x: 2 * REACH, y: 2 * REACH, z: 2 * REACH },
      camera: camera ?? { eye: Object.fromEntries(scene.eye.map((value, k) => ["xyz"[k], 1.35 * value])) },
    },
  });

  const plot = html("div", { class: "solids", role: "img", "aria-label": "The scene in space" });
  // Plotly tells of the camera before a turn of the wheel has moved it, so an empty turn follows.
  plot.onwheel = ({ target }) => target.dispatchEvent(new WheelEvent("wheel"));
  let index = 0, camera = null, waiting = false, stopped = false;

  // Later, when the library is there and the element has its size; and once for many requests.
  async function show(i) {
    index = i;
    if (waiting) return;
    waiting = true;
    await plotlyReady;
    await new Promise(requestAnimationFrame);
    waiting = false;
    if (stopped) return;
    const first = !plot.data, frame = index;
    await Plotly.react(plot, traces(frame), layout(), { displayModeBar: false, responsive: true });
    // Each drawing sets the camera, so it has to be known even in the middle of a drag.
    for (const event of first ? ["plotly_relayouting", "plotly_relayout"] : []) {
      plot.on(event, (change) => { camera = structuredClone(change["scene.camera"]) ?? camera; });
    }
    plot.dataset.frame = frame;
  }

  // A browser allows only a few WebGL contexts, and a study opens many trials.
  function stop() {
    stopped = true;
    if (plot.data) Plotly.purge(plot);
  }

  const boxes = new Map();
  const key = ([colour, label]) => {
    boxes.set(label, html("input", { type: "checkbox", checked: "" }));
    boxes.get(label).onchange = () => show(index);
    return html("label", {}, boxes.get(label), legendKey(colour, label));
  };
  const belief = shapes[frames.shape.at(-1)]?.colour ?? "var(--accent)";
  const keys = [
    ["var(--tool)", "tool"],
    frames.command.some(Boolean) && ["var(--edge)", "command"],
    scene.truth && ["var(--truth)", "hidden object"],
    [belief, "estimate"],
    [belief, "particles"],
    scene.plans.some((plan) => plan.length) && ["var(--plan)", "rollouts"],
    ["var(--ink)", "force"],
  ].filter(Boolean).map(key);
  const reset = html("button", { type: "button" }, "Reset view");
  reset.onclick = () => {
    camera = null;
    show(index);
  };
  const node = html("figure", { class: "card scene" }, plot, html("div", { class: "keys" }, keys),
    html("p", { class: "note" }, reset,
      "Drag to turn, scroll to zoom, and drag with the right button to move. Thin outlines are pose particles, " +
      `and the bold one is the estimate, in the colours of the weights. The base axes are ${ruler} mm long.`));
  return { node, show, stop };
}
