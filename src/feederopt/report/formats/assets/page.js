// Draws each section's charts and diagrams when it is first open, sorts tables, and prepares the page for print.
"use strict";

const PAPER_WIDTH_PX = 680; // fits both A4 and Letter
const [LEAST_PRINT_FONT_PX, MOST_PRINT_FONT_PX] = [6.5, 11];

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
  const number = (row) => parseFloat(text(row).replace(/[,<>]/g, ""));
  const byNumber = (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b));
  const byText = (a, b) => sign * text(a).localeCompare(text(b), "en", { numeric: true });
  body.append(...[...body.rows].sort(header.classList.contains("number") ? byNumber : byText));
  for (const other of header.parentElement.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
}

// Paper gets charts and diagrams of its own, since those on the screen have its width and the reader's zoom.
function drawForPaper(figure) {
  const [chart, diagram] = [".chart", ".diagram"].map((name) => figure.querySelector(name));
  const copy = Object.assign(document.createElement("div"), { className: "paper-copy" });
  if (diagram?.diagram) {
    copy.append(diagram.diagram.onPaper(PAPER_WIDTH_PX - 2));
    diagram.prepend(copy);
  } else if (chart) {
    const { data, layout } = dataOf(chart);
    chart.before(copy);
    const height = Math.min(900, 0.8 * layout.height);
    Plotly.newPlot(copy, data, { ...layout, width: PAPER_WIDTH_PX, height, font: { ...layout.font, size: 11 } }, { staticPlot: true });
  }
}

// A table gets the largest letters with which all its columns fit.
function fitToPaper(table) {
  const figure = table.closest("figure");
  const isPaired = figure.matches(".narrow:first-child:has(+ .narrow), .narrow:first-child + .narrow");
  const room = PAPER_WIDTH_PX * (isPaired ? 0.48 : 1);
  table.style.width = "min-content";
  const fitting = (0.97 * parseFloat(getComputedStyle(table).fontSize) * room) / table.offsetWidth;
  table.style.width = "";
  table.style.setProperty("--print-font", `${clamp(fitting, LEAST_PRINT_FONT_PX, MOST_PRINT_FONT_PX)}px`);
  figure.classList.toggle("paired", isPaired && fitting >= LEAST_PRINT_FONT_PX);
  figure.classList.toggle("too-wide", fitting * (isPaired ? 2 : 1) < LEAST_PRINT_FONT_PX);
}

function beforePrint() {
  if (document.body.dataset.printing) return;
  document.body.dataset.printing = "true";
  // Folded charts may run to hundreds of pages, so only sections of tables are unfolded.
  for (const section of document.querySelectorAll("details:not([open]):not(:has(.chart, .diagram))")) {
    section.classList.add("unfolded");
    section.open = true;
  }
  for (const table of document.querySelectorAll("details[open] table")) fitToPaper(table);
  for (const figure of document.querySelectorAll("details[open] figure")) drawForPaper(figure);
}

function afterPrint() {
  delete document.body.dataset.printing;
  for (const copy of document.querySelectorAll(".paper-copy")) copy.remove();
  for (const section of document.querySelectorAll(".unfolded")) {
    section.classList.remove("unfolded");
    section.open = false;
  }
}

async function start() {
  addEventListener("beforeprint", beforePrint);
  addEventListener("afterprint", afterPrint);
  matchMedia("print").addEventListener("change", (event) => (event.matches ? beforePrint() : afterPrint()));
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
