// Draws each section's charts and diagrams when it is first open, and sorts tables.
"use strict";

const dataOf = (element) => JSON.parse(element.nextElementSibling.textContent);

function drawChart(element) {
  const { data, layout } = dataOf(element);
  return Plotly.newPlot(element, data, layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { format: "svg", filename: element.dataset.name },
  });
}

async function drawSection(section) {
  if (!section.open || section.dataset.started) return;
  section.dataset.started = "true";
  for (const element of section.querySelectorAll(".diagram")) element.diagram = new Diagram(element, dataOf(element));
  for (const element of section.querySelectorAll(".chart")) await drawChart(element);
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const sign = header.ariaSort === "ascending" ? -1 : 1;
  const text = (row) => row.cells[header.cellIndex].textContent;
  const number = (row) => parseFloat(text(row).replaceAll(",", ""));
  const byNumber = (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b));
  const byText = (a, b) => sign * text(a).localeCompare(text(b), "en", { numeric: true });
  body.append(...[...body.rows].sort(header.classList.contains("number") ? byNumber : byText));
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
}

async function start() {
  for (const header of document.querySelectorAll("th")) header.addEventListener("click", () => sortBy(header));
  for (const link of document.querySelectorAll("nav a")) {
    link.addEventListener("click", () => (document.querySelector(link.hash).open = true));
  }
  for (const section of document.querySelectorAll("details")) {
    await drawSection(section);
    section.addEventListener("toggle", () => drawSection(section));
  }
  document.body.dataset.ready = "true";
}

start();
