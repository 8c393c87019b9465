// Every element is made here. A string becomes a text node, so a name is never read as markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter(Boolean));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function legendKey(colour, ...label) {
  return html("span", {}, html("i", { style: `background: ${colour}` }), ...label);
}

function verdictCard({ title, tone, reason, facts }) {
  const fact = ([label, text]) => html("div", {}, html("dt", {}, label), html("dd", {}, text));
  return html("header", { class: `card verdict ${tone}` },
    html("h1", {}, title), reason && html("p", {}, reason), html("dl", {}, facts.map(fact)));
}

// The index of the latest of the rising `times` that is not after `t`.
function latest(times, t) {
  return Math.max(0, times.findLastIndex((time) => time <= t));
}
