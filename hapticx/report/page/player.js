// The slider, and the scene and charts that follow it.

const LONGEST_PLAY = 30; // s; a longer task is played faster

// Returns the element, a handler of keys, and a function to call when it is taken away.
function player({ scene, still, charts, note }) {
  if (note) return { node: html("p", {}, note), onKey() {}, stop() {} };
  const times = scene ? scene.frames.t : charts[0].t;
  const last = times.length - 1, duration = times[last];
  const view = scene ? (scene.stage ? solidScene : movingScene)(scene) : still && stillScene(still);
  const cards = charts.map((chart) => chartCard(chart, duration, (t) => jump(latest(times, t))));
  const button = html("button", { type: "button" }, "Play");
  const slider = html("input", { type: "range", min: 0, max: last, "aria-label": "Time" });
  const clock = html("output", { "aria-live": "off" });
  let request = null;

  function show(i) {
    slider.value = i;
    clock.textContent = `${times[i].toFixed(2)} s${scene ? ` · ${scene.frames.phase[i]}` : ""}`;
    slider.setAttribute("aria-valuetext", clock.textContent);
    view?.show(i);
    for (const card of cards) card.show(times[i]);
  }

  function pause() {
    cancelAnimationFrame(request);
    request = null;
    button.textContent = "Play";
  }

  function jump(i) {
    pause();
    show(Math.min(Math.max(i, 0), last));
  }

  // By frame and not by time, as a stitched log has long gaps.
  function toggle() {
    if (request !== null) return pause();
    const from = slider.valueAsNumber % last || 0, start = performance.now();
    const perMs = last / (1000 * Math.min(duration || 1, LONGEST_PLAY));
    const tick = () => {
      const i = from + Math.floor(perMs * (performance.now() - start));
      if (i >= last) return jump(last);
      show(i);
      request = requestAnimationFrame(tick);
    };
    button.textContent = "Pause";
    tick();
  }

  function onKey(event) {
    if (event.ctrlKey || event.altKey || event.metaKey) return;
    const i = slider.valueAsNumber, step = event.shiftKey ? 10 : 1;
    const target = { ArrowLeft: i - step, ArrowRight: i + step, Home: 0, End: last }[event.key];
    if (target !== undefined) jump(target);
    else if (event.key === " " && !event.target.matches("button, [type=checkbox]")) toggle();
    else return;
    event.preventDefault();
  }

  button.onclick = toggle;
  slider.oninput = () => jump(slider.valueAsNumber);
  show(last);
  const node = html("section", {},
    html("div", { class: "card controls" }, button, slider, clock),
    html("div", { class: "stage" }, view?.node, html("div", { class: "charts" }, cards.map((card) => card.node))),
    html("p", { class: "note" },
      "Space plays and pauses. ← and → step, by ten with Shift. Home and End jump. " +
      "The curves are thinned, so a short peak may be missing."));
  function stop() {
    pause();
    view?.stop?.();
  }
  return { node, onKey, stop };
}
