// Builds the page from its data.

const report = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");
main.append(verdictCard(report.verdict));
if (report.study) {
  main.append(...studySections(report.study));
} else {
  const { node, onKey } = player(report.replay);
  main.append(node);
  document.onkeydown = onKey;
}
