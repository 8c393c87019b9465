// Curves over time, with a cursor and the values under it. Their data comes from charts.py.

const LEAST_LOGARITHM = -3;

// The labels at the top, middle and bottom of a chart, and the height from 0 to 1 of a value.
function axis({ scale, curves }) {
  const values = curves.flatMap((curve) => curve.values).filter((value) => value !== null);
  const least = Math.min(...values), most = Math.max(...values);
  if (scale === "log") {
    const log = (value) => Math.max(Math.log10(value), LEAST_LOGARITHM);
    const low = Math.floor(log(least));
    const decades = 2 * Math.max(1, Math.ceil((log(most) - low) / 2));
    const levels = [low + decades, low + decades / 2, low].map((power) => 10 ** power);
    return { levels, height: (value) => (log(value) - low) / decades };
  }
  const reach = Math.max(most, -least, 0.01), power = 10 ** Math.floor(Math.log10(reach));
  const high = scale === "share" ? 100 : power * [1, 2, 3, 4, 6, 8, 10].find((step) => step * power >= reach || step === 10);
  const low = least < 0 ? -high : 0;
  return { levels: [high, (low + high) / 2, low], height: (value) => (value - low) / (high - low) };
}

function reading(value, scale) {
  if (value === null) return "–";
  const size = Math.abs(value);
  return value.toFixed(scale === "share" ? 1 : size >= 100 ? 0 : size >= 1 ? 2 : 3);
}

// `seek` is called with the time that is clicked or dragged to.
function chartCard(chart, duration, seek) {
  const { levels, height } = axis(chart);
  const x = (t) => (100 * t) / (duration || 1);
  const line = ({ colour, values }) => {
    const step = (value, i) => value === null ? ""
      : `${i && values[i - 1] !== null ? "L" : "M"}${x(chart.t[i])} ${100 - 100 * height(value)}`;
    return svg("path", { stroke: colour, d: values.map(step).join("") });
  };
  const cursor = svg("line", { class: "cursor", y2: 100 });
  const plot = svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true },
    svg("path", { class: "rule", d: "M0 0H100M0 50H100M0 100H100" }), chart.curves.map(line), cursor);
  plot.onpointerdown = plot.onpointermove = (event) => {
    const box = plot.getBoundingClientRect();
    if (event.buttons) seek((duration * (event.clientX - box.left)) / box.width);
  };
  const readings = chart.curves.map(() => html("b"));
  const label = (value, unit = "") => html("span", {}, `${Number(value.toPrecision(3))}${unit}`);
  const node = html("figure", { class: "card chart" },
    html("h3", {}, `${chart.title} (${chart.unit})`),
    html("div", { class: "keys" }, chart.curves.map((curve, i) => legendKey(curve.colour, curve.label, readings[i]))),
    html("div", { class: "plot" },
      html("div", { class: "levels" }, levels.map((level) => label(level))),
      plot,
      html("div", { class: "times" }, [0, duration / 2, duration].map((t) => label(t, " s")))));

  function show(t) {
    filled(cursor, { x1: x(t), x2: x(t) }, []);
    const index = latest(chart.t, t);
    chart.curves.forEach((curve, i) => { readings[i].textContent = reading(curve.values[index], chart.scale); });
  }
  return { node, show };
}
