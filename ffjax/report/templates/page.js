const options = { responsive: true, displaylogo: false, typesetMath: false, showSendToCloud: false,
                  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
for (const chart of document.querySelectorAll(".chart")) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  chart.style.height = `${layout.height}px`;
  Plotly.newPlot(chart, data, layout, options);
}

for (const box of document.querySelectorAll(".table")) {
  const body = box.querySelector("tbody");
  box.querySelector("input")?.addEventListener("input", ({ target }) => {
    const wanted = target.value.toLowerCase();
    for (const row of body.rows) {
      row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
    }
  });
  const headings = box.querySelectorAll("th");
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    headings.forEach((other) => { other.ariaSort = null; });
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const text = (row) => row.cells[column].textContent;
    const number = (row) => Number(text(row).replaceAll(",", ""));
    // Empty cells go last in either direction.
    body.append(...[...body.rows].sort((a, b) => !text(a) - !text(b)
      || sign * (number(a) - number(b) || text(a).localeCompare(text(b), "en", { numeric: true }))));
  }));
}
