// A study: its tables, its trials and its figures. The data comes from study.py.

function table(headings, rows, kind = "") {
  const head = html("tr", {}, headings.map((heading) => html("th", { scope: "col" }, heading)));
  return html("div", { class: `card scroll ${kind}`, tabindex: 0 },
    html("table", {}, html("thead", {}, head), html("tbody", {}, rows)));
}

// A measure's spread and interval go beneath its value.
function cell(text) {
  const [, value, interval] = text.match(/^([\d./]+) ([±[].*)$/) ?? [null, text];
  return html("td", {}, value, interval && html("small", {}, interval.replace(" [", "\n[")));
}

function openTrial({ verdict, replay }) {
  const { node, onKey, stop } = player(replay);
  const close = html("button", { type: "button" }, "Close");
  const dialog = html("dialog", { "aria-label": "Trial" }, close, verdictCard(verdict), node);
  close.onclick = () => dialog.close();
  dialog.onkeydown = onKey;
  dialog.onclose = () => {
    stop();
    dialog.remove();
  };
  document.body.append(dialog);
  dialog.showModal();
  dialog.querySelector("input")?.focus({ preventScroll: true });
}

function trialList(columns, trials) {
  const rows = trials.map((trial) => {
    const open = html("td", {}, html("button", { type: "button" }, "Open"));
    const row = html("tr", { class: trial.failed ? "failed" : "" }, open, trial.cells.map(cell));
    row.onclick = () => openTrial(trial);
    return row;
  });
  const hint = "Filter, such as: hex-34 failed";
  const filter = html("input", { class: "filter", type: "search", placeholder: hint, "aria-label": hint });
  filter.oninput = () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    trials.forEach(({ cells, failed }, i) => {
      const text = `${cells.join(" ")} ${failed ? "failed" : ""}`.toLowerCase();
      rows[i].hidden = !words.every((word) => text.includes(word));
    });
  };
  return [html("h2", {}, "Trials"), filter, table(["", ...columns], rows, "trials")];
}

function studySections({ tables, figures, columns, trials }) {
  const summary = ({ title, rows: [headings, ...rows] }) =>
    [html("h2", {}, title), table(headings, rows.map((row) => html("tr", {}, row.map(cell))))];
  const figure = ([name, png]) => html("figure", { class: "card" },
    html("figcaption", { class: "note" }, name), html("img", { alt: name, src: `data:image/png;base64,${png}` }));
  return [
    ...tables.flatMap(summary),
    html("p", { class: "note" }, "Brackets hold 95% intervals, and ± is one standard deviation."),
    ...trialList(columns, trials),
    ...(figures.length ? [html("h2", {}, "Figures"), html("div", { class: "figures" }, figures.map(figure))] : []),
  ];
}
