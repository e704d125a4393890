// Filters and sorts each table over all its rows, shown or not, and splits wide ones for paper.
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replace(/\s+/g, " ").trim();
const counted = (number) => number.toLocaleString("en");
const TIME = /day \d+|\d+:\d\d/g;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// A row must have every word. A number or a time must be there whole: 40 does not find 140 or 08:40.
function matcher(query) {
  const tests = (query.match(/day \d+\b|\S+/g) ?? []).map((word) => {
    if (/^(day \d+|\d+:\d\d)$/.test(word)) return (row) => row.times.includes(word.padStart(5, "0"));
    if (!/^\d+$/.test(word)) return (row) => row.text.includes(word);
    return (row) => row.numbers.includes(Number(word));
  });
  return (row) => tests.every((test) => test(row));
}

function searchable(cells, words) {
  const text = plain(words.join(" "));
  const numbers = (text.replace(TIME, "").match(/\d+/g) ?? []).map(Number);
  return { cells, text, numbers, times: text.match(TIME) ?? [] };
}

class Table {
  // `columns` have a `title`, a class `kind`, and the index `at` of their cell in a row.
  constructor(box, columns, rows, shown = (cell) => cell) {
    Object.assign(this, { box, columns, rows, shown, most: Number(box.dataset.most), query: "", sorted: null });
    this.scroll = box.querySelector(".scroll");
    box.querySelector("input")?.addEventListener("input", ({ target }) => {
      this.query = plain(target.value);
      this.render();
    });
    box.querySelector(".all").addEventListener("click", () => {
      this.most = Infinity;
      this.render();
    });
    this.scroll.addEventListener("click", ({ target }) => {
      const heading = target.closest("th");
      if (!heading) return;
      this.sort(this.columns[heading.cellIndex].at);
      this.scroll.querySelectorAll("th button")[heading.cellIndex].focus({ preventScroll: true });
    });
  }

  sort(at) {
    const sign = this.sorted?.at === at ? -this.sorted.sign : 1;
    const text = (row) => String(row.cells[at] ?? "");
    const number = (row) => Number(text(row).replaceAll(",", ""));
    const { compare } = new Intl.Collator("en", { numeric: true });
    // Empty cells go last in either direction.
    this.rows.sort((a, b) => !text(a) - !text(b) || sign * (number(a) - number(b) || compare(text(a), text(b))));
    this.sorted = { at, sign };
    this.render();
  }

  render() {
    let found = this.rows.filter(matcher(this.query));
    if (this.query) {
      const isNamed = (row) => plain(row.cells[0]) === this.query;
      found = [...found.filter(isNamed), ...found.filter((row) => !isNamed(row))];
    }
    this.visible = found.slice(0, this.most);
    this.scroll.replaceChildren(this.build(this.columns));
    const isCut = found.length > this.most, all = counted(this.rows.length);
    let count = isCut ? `The first ${counted(this.most)} of ${all} rows. The filter searches them all.` : "";
    if (this.query) {
      count = `${counted(found.length)} of ${all} rows match “${this.query}”.`;
      count += isCut ? ` These are the first ${counted(this.most)}.` : "";
    }
    this.box.querySelector(".count").textContent = count;
    this.box.querySelector(".all").hidden = !isCut;
  }

  build(columns) {
    const headings = columns.map(({ title, kind, at }) => {
      // Chromium leaves a button blank in a heading that it repeats on the next page.
      const heading = element("th", kind, isPrinting() ? title : element("button", "", title));
      if (this.sorted?.at === at) heading.ariaSort = this.sorted.sign > 0 ? "ascending" : "descending";
      return heading;
    });
    const body = element("tbody", "");
    for (const { cells } of this.visible) {
      const line = columns.map(({ kind, at }) => element("td", cells[at] === null ? "blank" : kind, this.shown(cells[at])));
      body.append(element("tr", "", ...line));
    }
    return element("table", "", element("thead", "", element("tr", "", ...headings)), body);
  }

  // A table that is wider than the paper becomes several, each with the columns that name a row.
  fitPaper() {
    const room = this.scroll.clientWidth;
    const keys = this.columns.slice(0, this.columns[1]?.kind.includes("time") ? 2 : 1), rest = this.columns.slice(keys.length);
    const widths = [...this.scroll.firstElementChild.rows[0].cells].map((cell) => cell.getBoundingClientRect().width);
    const width = (columns) => columns.reduce((sum, column) => sum + widths[this.columns.indexOf(column)], 0);
    let blocks = [this.columns];
    for (let size = rest.length, count = 2; size > 1 && blocks.some((block) => width(block) > room + 1); count++) {
      size = Math.ceil(rest.length / count);
      blocks = Array.from({ length: Math.ceil(rest.length / size) }, (_, n) => [...keys, ...rest.slice(n * size, (n + 1) * size)]);
    }
    this.scroll.replaceChildren(...blocks.map((columns) => this.build(columns)));
  }
}

// The first rows are in the page as it was written, and the others are data beside them.
function listTable(box, more) {
  const columns = [...box.querySelectorAll("th")].map((th, at) => ({ title: th.textContent, kind: th.className, at }));
  const written = [...box.querySelector("tbody").rows].map((row) => [...row.cells].map((cell) => cell.textContent));
  // Of the figures, only the first column names a row: a period, or a rank.
  const words = (cells) => cells.flatMap((cell, at) => columns[at].kind ? cell : at ? [] : cell.replaceAll(",", ""));
  return new Table(box, columns, [...written, ...more].map((cells) => searchable(cells, words(cells))));
}

function lookUp(box, { subject, kind, first, times, window, decimals, blank, rows, labels }) {
  const { format } = new Intl.NumberFormat("en", { minimumFractionDigits: decimals, signDisplay: "negative" });
  const columnsFrom = (start) => [
    { title: subject, kind, at: 0 },
    ...times.slice(start, start + window).map((time, place) => (
      { title: `${first + start + place}\n${time.replace(/ (?=\d\d:)/, "\n")}`, kind: "", at: start + place + 1 })),
  ];
  const shown = (cell) => typeof cell === "number" ? format(cell) : cell ?? blank;
  const table = new Table(box, columnsFrom(0), rows.map((cells, row) => searchable(cells, [cells[0], labels[row]])), shown);
  const choice = box.querySelector("select");
  for (let start = 0; start < times.length; start += window) {
    choice.add(new Option(`From ${times[start]}, period ${first + start}`, start));
  }
  choice.hidden = times.length <= window;
  choice.addEventListener("change", () => {
    table.columns = columnsFrom(Number(choice.value));
    table.render();
  });
  return table;
}

const tables = [...document.querySelectorAll(".table")].map((box) => {
  const content = JSON.parse(box.querySelector("script").textContent);
  return box.classList.contains("lookup") ? lookUp(box, content) : listTable(box, content);
});
tables.forEach((table) => table.render());
