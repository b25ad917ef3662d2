"use strict";

// A table entry sorts by its data-key if it has one. Empty keys go last in both directions.
function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const collator = new Intl.Collator("en", { numeric: true });
  const keyed = Array.from(table.tBodies[0].rows, (row) => {
    const entry = row.cells[heading.cellIndex];
    return { row, key: (entry.dataset.key ?? entry.textContent).trim().replace(/^inf$/, "Infinity") };
  });
  const isNumeric = keyed.every(({ key }) => !Number.isNaN(Number(key)));
  keyed.sort((a, b) => {
    if (a.key === "" || b.key === "") return (a.key === "") - (b.key === "");
    return sign * (isNumeric ? Number(a.key) - Number(b.key) || 0 : collator.compare(a.key, b.key));
  });
  const sorted = document.createDocumentFragment();
  for (const { row } of keyed) sorted.append(row);
  table.tBodies[0].append(sorted);
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const table of document.querySelectorAll("table.sortable")) {
  for (const heading of table.tHead.rows[0].cells) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => sortBy(table, heading));
  }
}

for (const input of document.querySelectorAll("input[data-filters]")) {
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/);
    for (const row of document.getElementById(input.dataset.filters).tBodies[0].rows) {
      const text = row.textContent.toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
  });
}

// A drawing that is wider than its box opens at its initial location.
function showStarts(within) {
  for (const box of within.querySelectorAll(".diagram")) {
    const start = box.querySelector(".initial").getBoundingClientRect();
    box.scrollLeft += start.left + start.width / 2 - box.getBoundingClientRect().left - box.clientWidth / 2;
  }
}

showStarts(document);
document.addEventListener("toggle", (event) => showStarts(event.target), true);

// The rounds of all runs move together. A run that lacks a round shows its last one before it.
function stepThrough(log) {
  const numbers = log.dataset.numbers.split(" ").map(Number);
  const slider = log.querySelector("input");
  const cursor = log.querySelector(".cursor");

  function show(position) {
    slider.value = position;
    const number = numbers[slider.value];
    for (const run of log.querySelectorAll(".run")) {
      const rounds = Array.from(run.querySelectorAll(".round"));
      const current = rounds.findLast((round) => Number(round.dataset.number) <= number);
      for (const round of rounds) round.hidden = round !== current;
      run.classList.toggle("behind", Number(current?.dataset.number) < number);
    }
    cursor.setAttribute("transform", `translate(${number * cursor.dataset.unit})`);
    slider.setAttribute("aria-valuetext", `round ${number}`);
    showStarts(log);
  }

  slider.addEventListener("input", () => show(slider.value));
  for (const button of log.querySelectorAll("button")) {
    button.addEventListener("click", () => show(Number(slider.value) + Number(button.dataset.by)));
  }
  document.addEventListener("keydown", (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!by || event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    show(Number(slider.value) + by);
    slider.focus({ preventScroll: true }); // It knows Home and End.
    if (Math.abs(log.getBoundingClientRect().top) > innerHeight / 2) log.scrollIntoView();
  });
  // Pointing at a letter or an arrow marks its meaning in the list.
  log.addEventListener("mouseover", (event) => {
    const names = event.target.closest(".letter, .edge")?.textContent.split(/\s+/) ?? [];
    for (const term of log.querySelectorAll(".letters dt")) term.classList.toggle("pointed", names.includes(term.textContent));
  });
  show(0);
}

for (const log of document.querySelectorAll("#log")) stepThrough(log);
