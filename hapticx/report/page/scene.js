// The scene from above, in mm in the base frame. Its data comes from scene.py.

const degrees = (angle) => (angle * 180) / Math.PI;
const placing = ([x, y, angle]) => `translate(${x} ${y}) rotate(${degrees(angle)})`;

// A pose may be followed by the factors that stretch the part's axes.
function polygon(kind, points, pose, attributes = {}) {
  if (!points || !pose) return null;
  const [along = 1, across = 1] = pose.slice(3), corners = points.map(([x, y]) => [along * x, across * y]);
  return svg("polygon", { class: kind, points: corners.join(" "), transform: placing(pose), ...attributes });
}

function rollouts(paths) {
  const line = (path, i) => svg("polyline", { class: i ? "rollout" : "rollout best", points: path.join(" ") });
  return paths.map(line).reverse();
}

function mappedOutline([rings, stretches]) {
  return [
    svg("path", { class: "band", d: rings.map((ring) => `M${ring.join(" ")}Z`).join("") }),
    ...stretches.map(([known, points]) => svg("polyline", { class: known ? "known" : "unreached", points: points.join(" ") })),
  ];
}

// A square view of `bounds` with a ruler and a legend. What goes into `world` has y upwards.
function sceneCard([left, bottom, right, top], keys, note) {
  const size = 1.25 * Math.max(right - left, top - bottom, 1);
  const x = (left + right - size) / 2, y = -(bottom + top + size) / 2;
  const world = svg("g", { transform: "scale(1 -1)" });
  const ruler = 10 ** Math.floor(Math.log10(size / 4));
  const [rulerX, rulerY] = [x + 0.02 * size, y + 0.98 * size];
  const picture = svg("svg", { viewBox: `${x} ${y} ${size} ${size}`, role: "img", "aria-label": "The scene from above" },
    world,
    svg("path", { class: "ruler", d: `M${rulerX} ${rulerY}h${ruler}` }),
    svg("text", { x: rulerX, y: rulerY - 0.015 * size, "font-size": size / 40 }, `${ruler} mm`));
  const legend = keys.filter(Boolean).map(([colour, label]) => legendKey(`var(--${colour})`, label));
  const node = html("figure", { class: "card scene" },
    picture, html("div", { class: "keys" }, legend), html("p", { class: "note" }, note));
  return { node, world, size };
}

function movingScene(scene) {
  const { frames, shapes } = scene;
  const mapped = scene.maps?.some((map) => map.length);
  const { node, world, size } = sceneCard(scene.bounds, [
    ["tool", "tool"],
    frames.command.some(Boolean) && ["edge", "command (dashed)"],
    scene.truth && ["truth", "hidden object"],
    scene.plans.some((plan) => plan.length) && ["plan", "rollouts"],
    mapped && ["accent", "mapped outline, with its 95 % band"],
    mapped && ["unreached", "unknown (dashed)"],
    ["ink", "force"],
    frames.stiffness.some(Boolean) && ["spring", "stiffness (long where stiff)"],
  ], shapes.length ? "Thin outlines are pose particles, and the bold one is the estimate, in the colours of the weights." : "");
  const perNewton = (0.2 * size) / Math.max(1, ...frames.force.map((force) => Math.hypot(...force)));
  const perStiffness = (0.08 * size) / Math.max(1, ...frames.stiffness.map((k) => (k ? k[1] : 0)));

  function atSeat(i) {
    if (!frames.pose[i]) return [];
    const [x, y, angle] = frames.pose[i], [along, across] = scene.seat;
    const cos = Math.cos(angle), sin = Math.sin(angle);
    const seat = [x + cos * along - sin * across, y + sin * along + cos * across];
    const [fx, fy] = frames.force[i], k = frames.stiffness[i];
    const length = perNewton * Math.hypot(fx, fy), tip = size / 80;
    return [
      k && svg("ellipse", {
        class: "stiffness", transform: placing([...seat, k[2]]),
        rx: perStiffness * Math.max(k[1], 0), ry: perStiffness * Math.max(k[0], 0),
      }),
      length > tip && svg("path", {
        class: "force", transform: placing([...seat, Math.atan2(fy, fx)]),
        d: `M0 0H${length}m${-tip} ${-tip / 2}l${tip} ${tip / 2}l${-tip} ${tip / 2}`,
      }),
    ];
  }

  function show(i) {
    const particles = scene.clouds[frames.cloud[i]].flatMap(([place, weight, poses]) => {
      const { outline, colour } = shapes[place];
      return poses.map((pose) => polygon("particle", outline, pose, { stroke: colour, opacity: 0.2 + 0.4 * weight }));
    });
    const best = shapes[frames.shape[i]], map = mapped ? scene.maps[frames.map[i]] : [];
    world.replaceChildren(...[
      polygon("tool", scene.tool, frames.pose[i]),
      polygon("command", scene.tool, frames.command[i]),
      polygon("truth", scene.truth, frames.truth[i]),
      ...(map.length ? mappedOutline(map) : particles),
      best && polygon("estimate", best.outline, frames.estimate[i], { stroke: best.colour }),
      ...rollouts(scene.plans[frames.plan[i]]),
      ...atSeat(i),
    ].filter(Boolean));
  }
  return { node, show };
}

// For a study's record that has no replay: its head, and its one plan if it made any.
function stillScene(still) {
  const paths = (still.paths_mm ?? []).filter((path) => !path.flat().includes(null));
  const points = [...still.head_mm, ...paths.flat()];
  const xs = points.map(([x]) => x), ys = points.map(([, y]) => y), origin = [0, 0, 0];
  const { node, world } = sceneCard(
    [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)],
    [["tool", "tool"], ["truth", "hidden object"], ["accent", "estimate"], ["plan", "rollouts"]],
    `This record has no replay.${paths.length ? ` The picture is of the plan at ${still.t_s.toFixed(1)} s.` : ""}`);
  filled(world, {}, [
    polygon("tool", still.tool_mm, origin),
    polygon("truth", still.head_mm, origin),
    polygon("estimate", still.belief_mm, origin, { style: "stroke: var(--accent)" }),
    rollouts(paths),
  ]);
  return { node, show() {} };
}
