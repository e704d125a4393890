// Charts and tables are laid out again at the paper's width, so that nothing is scaled or cut off.
const paper = matchMedia("print");
let hasPrintBegun = false;

function layOut() {
  const wanted = hasPrintBegun || paper.matches;
  if (wanted === isPrinting()) return;
  document.documentElement.classList.toggle("print", wanted);
  for (const table of tables) {
    table.render();
    if (wanted) table.fitPaper();
  }
  drawFor(wanted ? Infinity : 50);
}

paper.addEventListener("change", layOut);
addEventListener("beforeprint", () => { hasPrintBegun = true; layOut(); });
addEventListener("afterprint", () => { hasPrintBegun = false; layOut(); });
layOut();
drawFor(1500);
